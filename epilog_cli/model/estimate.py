"""What a model is asked, and what it answers."""

from enum import IntEnum
from typing import Protocol

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.stft import Stft

HOP_SECONDS = 0.016  # frames are twice as long, so a bin is 31.25 Hz wide
BAND_EDGES = (0, 200, 350, 600, 1000, 1700, 2800, 4500, 8000)  # Hz: the bands in which clarity is given
BANDS = len(BAND_EDGES) - 1
CLARITY_DB = (-15, 25)  # its range


class Candidate(IntEnum):
    """The filter that made a candidate for the dry voice."""

    NONE = 0
    PREDICTION = 1
    INVERSE = 2


class Estimate(Protocol):
    """A model's outputs for a recording and a candidate. Every array has a row for each STFT frame."""

    @property
    def voice(self) -> np.ndarray:
        """The gain for each bin of the candidate that leaves the dry voice."""

    @property
    def mask(self) -> np.ndarray:
        """That gain as it is to be heard, so that it cuts no sound off short."""

    @property
    def background(self) -> np.ndarray:
        """The gain for each bin of the recording that leaves all that is neither the voice nor its reverberation."""

    @property
    def music(self) -> np.ndarray:
        """For each bin, the share of the background's power that is music, singing, tones or applause."""

    @property
    def speech(self) -> np.ndarray:
        """The probability that someone speaks, laughs or cries out."""

    @property
    def clarity(self) -> np.ndarray:
        """For each band, the voice's direct sound against its reverberation, in dB."""

    @property
    def fit(self) -> np.ndarray:
        """The same after an RIR's inverse, if that is the candidate."""


class Estimator(Protocol):
    """A model that has been given one recording."""

    def __call__(self, kind: Candidate = Candidate.NONE, candidate: np.ndarray | None = None) -> Estimate:
        """`candidate` is a power spectrogram. Where it has fewer bins than the recording, the recording's follow."""


class Model(Protocol):
    """`separates` says whether it can tell the voice from the background bin by bin."""

    separates: bool

    def frame(self, rate: int) -> Stft:
        """The STFT that it works in."""

    def estimator(self, power: np.ndarray) -> Estimator:
        """For the recording with this `power` spectrogram (frames, bins)."""


def frame_at(rate: int) -> Stft:
    """Frames of 32 ms that overlap by half. At any rate, the bins are as wide as at 16 kHz, within a few per cent."""
    hop = 2 * fft.fast_length(max(1, round(0.985 * HOP_SECONDS * rate / 2)))
    return Stft(2 * hop, hop)


def band_starts() -> np.ndarray:
    """The first bin of each band, and of what lies above them. The lowest band begins with the lowest voices."""
    return (np.maximum(BAND_EDGES, 80) * 2 * HOP_SECONDS).astype(int)
