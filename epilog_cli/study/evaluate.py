"""Score a file against a dry reference."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from epilog_cli.audio.read import open_audio
from epilog_cli.dsp.resample import resample
from epilog_cli.study.delay import align
from epilog_cli.study.scores import Scores, score
from epilog_cli.system.errors import InputError

LONGEST_MINUTES = 10  # alignment and STOI hold whole files in memory, several times over
LEAST_OVERLAP = 0.8  # of the reference, below which a score may flatter


@dataclass(frozen=True)
class Clip:
    """One channel of a file: `samples` is (frames,)."""

    name: str
    samples: np.ndarray
    rate: int
    warnings: list[str]


@dataclass(frozen=True)
class Evaluation:
    """The `scores` of the `seconds` that a file and its reference share at `rate`, and its `delay` in seconds."""

    scores: Scores
    rate: int
    delay: float
    seconds: float
    warnings: list[str]


def read_clip(path: Path, *, channel: int | None) -> Clip:
    """The file's only channel, or else `channel`, counted from 1, or else its first with a warning."""
    with open_audio(path) as reader:
        name, channels, warnings = reader.name, reader.channels, reader.warnings
        if reader.frames > LONGEST_MINUTES * 60 * reader.rate:
            raise InputError(f"{name}: is too long to score. Cut out at most {LONGEST_MINUTES} minutes.")
        if channel and 1 < channels < channel:
            raise InputError(f"{name}: has only {channels} channels. Pass --channel from 1 to {channels}.")
        if channels > 1 and not channel:
            warnings.append(f"{name}: has {channels} channels, and the first is used. Pass --channel for another.")
        samples = reader.read(0, reader.frames)[:, min(channel or 1, channels) - 1]
    if not np.ptp(samples):
        raise InputError(f"{name}: is silent, so there is nothing to compare. Check the file and its channel.")
    return Clip(name, samples, reader.rate, warnings)


def evaluate(clip: Clip, reference: Clip) -> Evaluation:
    """Bring both to the lower of their rates, align them, and score the part that they share."""
    rate = min(clip.rate, reference.rate)
    estimate, dry, delay = align(*(resample(x.samples, x.rate, rate) for x in (clip, reference)))
    seconds, whole = len(dry) / rate, len(reference.samples) / reference.rate
    warnings = list(clip.warnings)
    if seconds < LEAST_OVERLAP * whole:
        warnings.append(
            f"{clip.name}: covers only {seconds:.1f} s of the reference's {whole:.1f} s, and is scored on that part."
            " Check that both hold the same speech."
        )
    return Evaluation(score(estimate, dry, rate), rate, delay / rate, seconds, warnings)
