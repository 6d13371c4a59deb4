"""Floors under the sound of each path: on real speech in measured rooms with EPILOG_CORPUS, and else on the example.

Each stage is also taken out in turn, to show that its floor then gives way.
"""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from corpus import RATE, Case, Corpus
from scenes import record, room, speech

from epilog_cli import dereverb
from epilog_cli.model import network
from epilog_cli.restore import blind, learn, separate
from epilog_cli.room import predict

CORPUS = os.environ.get("EPILOG_CORPUS")
FLOORS = {"blind": 0.655, "exact": 0.925, "noisy": 0.755, "rough": 0.685, "learnt": 0.71}
if not CORPUS:
    FLOORS = {"blind": 0.78, "exact": 0.97, "noisy": 0.85, "rough": 0.83, "learnt": 0.82}


@cache
def cases(path):
    seconds, snr = 30 if path == "learnt" else 5, 12 if path == "noisy" else 30
    if CORPUS:
        corpus = Corpus(Path(CORPUS, "tune"))
        rooms = list(corpus.rooms(5))[2 : 4 if path == "learnt" else 5]
        made = [
            corpus.case(corpus.speech(k, seconds, one_talker=path == "learnt"), rir, snr=snr)
            for k, rir in enumerate(rooms)
        ]
    else:
        dry, rir = speech(RATE, seconds), room(decay=0.7, rate=RATE)
        made = [Case(record(dry, rir, snr), dry, rir)]
    given = {"exact": slice(None), "noisy": slice(None), "rough": slice(RATE // 12)}
    return [case._replace(rir=case.rir[given[path]] if path in given else None) for case in made]


def estoi(path):
    return np.mean([case.scores(dereverb(case.wet, RATE, case.rir))[1] for case in cases(path)])


@pytest.mark.filterwarnings("ignore::epilog_cli.RirWarning")
@pytest.mark.parametrize("path", FLOORS)
def test_each_path_is_above_its_floor(path):
    assert estoi(path) > FLOORS[path]


def no_prediction(heard, variance):
    return predict.Predicted(heard, 0.0, 0.0)


STAGES = {
    "filter": ("blind", network.Estimate, "filtered", lambda _, z: z),
    "prediction": ("blind", blind, "predict", no_prediction),
    "deconvolution": ("exact", separate, "deconvolve", lambda y, *_, **__: (y[0], {})),
    "blend": ("rough", separate, "_blended", lambda deconvolved, *_: deconvolved),
    "learning": ("learnt", learn, "learn_seats", lambda *_: []),
}


@pytest.mark.filterwarnings("ignore::epilog_cli.RirWarning")
@pytest.mark.parametrize("stage", STAGES)
def test_the_floor_gives_way_without_a_stage(stage, monkeypatch):
    path, *patch = STAGES[stage]
    monkeypatch.setattr(*patch)
    assert estoi(path) < FLOORS[path]
