"""The trained prior: two networks on NumPy. `scripts/training/networks.py` has their twins on PyTorch.

The listener says what is heard and guesses the speech. The masker finishes the blind path, after prediction.
"""

from enum import IntEnum
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from scipy.ndimage import correlate1d

from epilog_cli.prior.features import BINS, Candidate, Levelled, listener_inputs, masker_inputs
from epilog_cli.prior.layers import GROUPS, Layers

WEIGHTS = Path(__file__).parent
LISTENER_DILATIONS = {"early": (1, 2, 4), "slow": (1, 2, 4, 8), "late": (1, 3, 1)}
MASKER_DILATIONS = LISTENER_DILATIONS | {"slow": (1, 2, 4, 8, 16, 1)}
MOST_GAIN = 2.5
HOLE = 0.3  # below this gain, the masker's last mask falls only three quarters as far in dB
NEIGHBOURS = 0.15, 0.7, 0.15  # the say of a bin and of the two beside it in that mask
BAND_EDGES = (0, 200, 350, 600, 1000, 1700, 2800, 4500, 8000)  # Hz
BANDS = len(BAND_EDGES) - 1
CLARITY_DB = (-15, 25)  # the range in which clarity and fit are told


class Sound(IntEnum):
    """What is heard in a frame."""

    BACKGROUND = 0
    SPEECH_IN_ROOM = 1
    DRY_SPEECH = 2
    OTHER = 3


OUTPUTS = (GROUPS, len(Sound), BANDS, BANDS)  # the listener's, beside the speech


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

    def __call__(self, heard: Levelled, candidate: np.ndarray, kind: Candidate) -> Estimate:
        """`candidate` is a power spectrogram (frames, bins). The gains have BINS bins, whatever that has."""

    def mask(self, heard: Levelled, early: np.ndarray, tail: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """The gain that leaves the dry sound of the `early` power that prediction left.

        `tail` is the power of what it took away, and `guess` the gain that was estimated for the recording itself.
        """


class Networks:
    """Those whose weights are in a `folder`. The files hold plain arrays, and cannot run code."""

    knows_speech = True

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __call__(self, heard: Levelled, candidate: np.ndarray, kind: Candidate) -> Estimate:
        x = heard.log if kind == Candidate.RECORDING else heard.measure(candidate)
        speech, noise, sounds, clarity, fit = self.logits(*listener_inputs(heard, x, kind))
        sounds = np.exp(sounds - sounds.max(axis=0))
        parts = _sigmoid(speech, MOST_GAIN), _sigmoid(noise, 1), sounds / sounds.sum(axis=0), 10 * clarity, 10 * fit
        return Estimate(*(np.ascontiguousarray(part[:, : len(candidate)].T) for part in parts))

    def mask(self, heard: Levelled, early: np.ndarray, tail: np.ndarray, guess: np.ndarray) -> np.ndarray:
        speech = self.masker(*masker_inputs(heard, heard.measure(early), heard.measure(tail), guess))[0]
        return np.ascontiguousarray(softened(_sigmoid(speech, MOST_GAIN))[:, : len(early)].T)

    def logits(self, by_frame: np.ndarray, by_bin: np.ndarray) -> tuple[np.ndarray, ...]:
        """The parts of an `Estimate` before their last function, with a column for each frame."""
        speech, units, others = self.listener(by_frame, by_bin)
        noise, *by_band = np.split(others, np.cumsum(OUTPUTS[:-1]))
        return speech, units[0] + np.repeat(noise, BINS // GROUPS, axis=0), *by_band

    @cached_property
    def listener(self) -> Layers:
        with np.load(self._folder / "listener.npz", allow_pickle=False) as weights:
            return Layers(weights, LISTENER_DILATIONS)

    @cached_property
    def masker(self) -> Layers:
        with np.load(self._folder / "masker.npz", allow_pickle=False) as weights:
            return Layers(weights, MASKER_DILATIONS)


@cache
def trained() -> Networks:
    """The networks that ship with the package."""
    return Networks(WEIGHTS)


def softened(gain: np.ndarray) -> np.ndarray:
    """A `gain` (bins, frames) with shallower holes. The least error leaves deep and narrow ones, which sound rough."""
    gain = np.maximum(gain, np.sqrt(gain * np.sqrt(HOLE * gain)))
    return correlate1d(gain, NEIGHBOURS, axis=0)


def _sigmoid(logits: np.ndarray, top: float) -> np.ndarray:
    return top / (1 + np.exp(-logits.clip(-30, np.inf)))
