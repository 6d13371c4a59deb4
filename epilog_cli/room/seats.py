"""Tell the seats in a recording apart: each leaves its own fine pattern of peaks and notches on the spectrum."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from epilog_cli.dsp.energy import power

STEP = 4096  # samples at about 16 kHz: a quarter of a second, and half a frame
BAND_HZ = 150, 4000
SMOOTH_BINS = 21  # what is smoother belongs to the voice
APART_STEPS = 8  # nearer frames share their sound, and not only their seat
ALIKE = 0.6  # two halves are one seat if they are so much as like each other as they are like themselves
LEAST_STEPS = 16  # of speech, for a half to count


def find_seats(y: np.ndarray, rate: float, spoken: np.ndarray) -> np.ndarray:
    """A number for each STEP of `y`, which those of one seat share. `spoken` says which steps hold speech."""
    frames = sliding_window_view(np.pad(y, (STEP // 2, 2 * STEP)), 2 * STEP)[::STEP][: len(spoken)]
    low, high = (round(min(hertz / rate, 0.45) * 2 * STEP) for hertz in BAND_HZ)
    spectra = power(scipy.fft.rfft(frames * np.hanning(2 * STEP).astype(np.float32))[:, low:high])
    logs = np.log(spectra + 1e-9 * spectra.mean() + 1e-30)
    patterns = uniform_filter1d((logs - uniform_filter1d(logs, SMOOTH_BINS)) * spoken[:, None], 3, axis=0)
    patterns /= np.linalg.norm(patterns, axis=1, keepdims=True) + 1e-9
    steps = np.flatnonzero(spoken)
    apart = np.abs(steps[:, None] - steps) >= APART_STEPS
    seats = np.zeros(len(spoken), int)
    seats[steps] = _divided(patterns[steps] @ patterns[steps].T, apart)
    latest = np.maximum.accumulate(np.where(spoken, np.arange(len(spoken)), steps[0]))
    return seats[latest]  # a pause holds the tail of what came before it


def _divided(likeness: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """Spectral bisection, for as long as the halves differ."""
    centred = (likeness - likeness[apart].mean()) * apart if apart.any() else 0 * likeness
    side = np.linalg.eigh(centred)[1][:, -1] > 0
    for _ in range(3):  # each step goes to the half that it is more like
        own = [(likeness * apart) @ half / (apart @ half.astype(float) + 1e-9) for half in (side, ~side)]
        side = (
            uniform_filter1d(
                own[0]
                - own[1]
                - (own[0][side].sum() / max(side.sum(), 1) - own[1][~side].sum() / max((~side).sum(), 1)) / 2,
                3,
            )
            > 0
        )
    if min(side.sum(), (~side).sum()) < LEAST_STEPS:
        return np.zeros(len(side), int)
    first, second, between = (
        np.sum((likeness * apart)[np.ix_(a, b)]) / (apart[np.ix_(a, b)].sum() + 1e-9)
        for a, b in ((side, side), (~side, ~side), (side, ~side))
    )
    if between > ALIKE * np.sqrt(max(first, 0) * max(second, 0)):
        return np.zeros(len(side), int)
    seats = np.zeros(len(side), int)
    for half in side, ~side:
        seats[half] = seats.max() + 1 + _divided(likeness[np.ix_(half, half)], apart[np.ix_(half, half)])
    return seats
