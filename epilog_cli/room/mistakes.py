"""Tell an impulse response from what people hand over in its place."""

from enum import StrEnum

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import quantile, smooth

FRAME_SECONDS = 0.05
LOWEST_HZ = 100  # below, an RIR's noise floor may rumble as it likes
LOUD = 0.01  # of the loudest frame's energy
LEAST_FRAMES = 10  # a shorter sound is taken for an RIR
GLIDE = 0.9  # the correlation of time with the pitch's rank, from which a sound is a sweep
STEADY = 4  # the loudest frame against the median of a sound that neither rises nor dies away
SWELLS = 4  # an RIR rises once, and once more with a strong echo


class Mistake(StrEnum):
    SWEEP = "a sweep"
    RECORDED_SWEEP = "a recorded sweep"
    NOISE = "room tone or noise"
    SPEECH = "speech"


def mistake_in(samples: np.ndarray, rate: int) -> Mistake | None:
    """What one channel of `samples` is, unless it rises once and dies away as an RIR does."""
    size = max(4, round(FRAME_SECONDS * rate))
    if len(samples) < LEAST_FRAMES * size:
        return None
    frames = samples[: len(samples) // size * size].reshape(-1, size) / (np.abs(samples).max() or 1)
    spectra = power(fft.rfft(frames * np.hanning(size)))
    spectra[:, : round(LOWEST_HZ * FRAME_SECONDS)] = 0
    energy = _above_rumble(frames, rate)
    loud = np.flatnonzero(energy > LOUD * energy.max())
    if len(loud) >= LEAST_FRAMES and _glides(spectra[loud]):
        middle = np.sum(frames[loud[len(loud) // 4 : -len(loud) // 4]] ** 2, axis=1)
        return Mistake.SWEEP if middle.max() < 1.5 * middle.min() else Mistake.RECORDED_SWEEP
    if energy.max() < STEADY * quantile(energy, 0.5):
        return Mistake.NOISE
    swells, trough = 0, 0.0
    for level in energy:
        if level > 4 * trough and level > LOUD * energy.max():
            swells, trough = swells + 1, np.inf
        trough = min(trough, level)
    late = energy[energy.argmax() :][LEAST_FRAMES:].max(initial=0) > energy.max() / STEADY
    early = energy[: max(0, energy.argmax() - LEAST_FRAMES)].max(initial=0) > energy.max() / STEADY
    return Mistake.SPEECH if swells >= SWELLS or (swells > 1 and (early or late) and len(loud) > LEAST_FRAMES) else None


def _above_rumble(frames: np.ndarray, rate: int) -> np.ndarray:
    """The energy of each frame, less what moves slower than the lowest voice."""
    return np.sum((frames - smooth(frames.ravel(), 0.003 * rate + 2).reshape(frames.shape)) ** 2, axis=1)


def _glides(spectra: np.ndarray) -> bool:
    """Whether the strongest frequency of the frames moves one way, over an octave or more."""
    pitch = spectra.argmax(axis=1)
    ranks = np.searchsorted(np.sort(pitch), pitch)
    return bool(pitch.max() > 2 * pitch.min() and abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) > GLIDE)
