"""The network, on NumPy. `scripts/training/model.py` is its twin on PyTorch.

A trunk of gated residual blocks looks both ways in time: three at the frame rate, four at a quarter of it, and three
more at the frame rate. It steers a small network that every bin runs on its own neighbourhood.
"""

from collections.abc import Mapping
from enum import IntEnum
from functools import cache
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from epilog_cli.prior.features import BINS, STRIDE, Candidate, Levelled, inputs

WEIGHTS = Path(__file__).with_name("weights.npz")
DILATIONS = {"early": (1, 2, 4), "slow": (1, 2, 4, 8), "late": (1, 3, 1)}
GROUPS, HIDDEN = 32, 10  # of bins that are steered alike, and the units that each bin has
MOST_GAIN = 2.5
BAND_EDGES = (0, 200, 350, 600, 1000, 1700, 2800, 4500, 8000)  # Hz
BANDS = len(BAND_EDGES) - 1
CLARITY_DB = (-15, 25)  # the range in which clarity and fit are told


class Sound(IntEnum):
    """What is heard in a frame."""

    BACKGROUND = 0
    SPEECH_IN_ROOM = 1
    DRY_SPEECH = 2
    OTHER = 3


OUTPUTS = (BINS, GROUPS * HIDDEN, GROUPS * HIDDEN, GROUPS, len(Sound), BANDS, BANDS)


class Estimate(NamedTuple):
    """What is made of a recording and a candidate. Every array has a row for each frame.

    `speech` is the gain for each bin of the candidate that leaves the dry sound, and `noise` the gain for each bin of
    the recording that leaves its noise. `sounds` holds the probability of each `Sound`. In each band, `clarity` is the
    recording's direct sound against the rest, and `fit` the same for what an RIR's inverse leaves; both are in dB.
    """

    speech: np.ndarray
    noise: np.ndarray
    sounds: np.ndarray
    clarity: np.ndarray
    fit: np.ndarray


class Prior(Protocol):
    """What listening and the blind path ask. `knows_speech` says whether the gain for speech also leaves out noise."""

    knows_speech: bool

    def __call__(self, heard: Levelled, candidate: np.ndarray, kind: Candidate) -> Estimate: ...


class Network:
    knows_speech = True

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._weights = {name: values.astype(np.float32) for name, values in weights.items()}

    def __call__(self, heard: Levelled, candidate: np.ndarray, kind: Candidate) -> Estimate:
        """`candidate` is a power spectrogram (frames, bins). The gains have BINS bins, whatever that has."""
        x = heard.log if kind == Candidate.RECORDING else heard.measure(candidate)
        speech, noise, sounds, clarity, fit = self.logits(*inputs(heard, x, kind))
        sounds = np.exp(sounds - sounds.max(axis=0))
        parts = _sigmoid(speech, MOST_GAIN), _sigmoid(noise, 1), sounds / sounds.sum(axis=0), 10 * clarity, 10 * fit
        return Estimate(*(np.ascontiguousarray(part[:, : len(candidate)].T) for part in parts))

    def logits(self, by_frame: np.ndarray, by_bin: np.ndarray) -> tuple[np.ndarray, ...]:
        """The parts of an `Estimate` before their last function, with a column for each frame."""
        frames = by_frame.shape[1]
        state = self._blocks("early", self._linear("first", by_frame))
        pooled = np.mean([state[:, k::STRIDE] for k in range(STRIDE)], axis=0)
        state += np.repeat(self._blocks("slow", pooled.copy()) - pooled, STRIDE, axis=1)
        outputs = self._linear("last", _normalised(self._blocks("late", state)))
        speech, shifts, gates, noise, *by_band = np.split(outputs, np.cumsum(OUTPUTS[:-1]))

        units = (self._weights["local"] @ by_bin.reshape(len(by_bin), -1)).reshape(HIDDEN + 2, GROUPS, -1, frames)
        hidden = units[:HIDDEN]
        hidden += shifts.reshape(HIDDEN, GROUPS, 1, frames)
        np.maximum(hidden, 0, out=hidden)
        units[-2] += np.einsum("hgbt,hgt->gbt", hidden, gates.reshape(HIDDEN, GROUPS, frames))
        units[-1] += np.tensordot(self._weights["to_noise"], hidden, 1) + noise[:, None]
        return speech + units[-2].reshape(BINS, frames), units[-1].reshape(BINS, frames), *by_band

    def _blocks(self, stage: str, state: np.ndarray) -> np.ndarray:
        for index, step in enumerate(DILATIONS[stage]):
            name = f"{stage}.{index}"
            wide = self._weights[f"{name}.widen"] @ _normalised(state)
            before, now, after, bias = self._weights[f"{name}.taps"][:, :, None]
            mixed = now * wide
            mixed += bias
            mixed[:, step:] += before * wide[:, :-step]
            mixed[:, :-step] += after * wide[:, step:]
            gate, value = np.split(mixed, 2)
            np.maximum(gate, 0, out=gate)
            gate *= value
            state += self._weights[f"{name}.narrow"] @ gate
        return state

    def _linear(self, name: str, values: np.ndarray) -> np.ndarray:
        result = self._weights[f"{name}.weight"] @ values
        result += self._weights[f"{name}.bias"][:, None]
        return result


@cache
def trained() -> Network:
    """The network that ships with the package. Its file holds plain arrays, and cannot run code."""
    with np.load(WEIGHTS, allow_pickle=False) as weights:
        return Network(weights)


def _normalised(state: np.ndarray) -> np.ndarray:
    return state * (np.einsum("ct,ct->t", state, state) / np.float32(len(state)) + np.float32(1e-5)) ** -0.5


def _sigmoid(logits: np.ndarray, top: float) -> np.ndarray:
    return top / (1 + np.exp(-np.maximum(logits, -30)))
