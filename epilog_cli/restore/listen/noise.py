"""How loud the noise of a stretch is, and where it changes."""

import math
from itertools import pairwise

import numpy as np

from epilog_cli.dsp.spectra import quantile
from epilog_cli.prior.features import BINS, HOP_SECONDS

VOICE = slice(3, BINS)  # the bins from 80 Hz on
STEP_DB, STEP_SECONDS = 8, 2  # a stretch is divided where its noise changes by so much for so long


def noise_level(power: np.ndarray) -> float:
    """The power of the steady noise in each frame of a spectrogram, from its quietest twentieth.

    A low quantile of each bin reads higher in the voice's band, but is the better guess if the talker never stops.
    """
    power = power[:: 1 + len(power) // 400]
    loudness = np.log(power[:, ::4] + 1e-30).sum(axis=1)
    quietest = quantile(power[loudness <= quantile(loudness, 0.05)], 0.5) / math.log(2)
    return float(np.minimum(quietest, quantile(power, 0.2) / -math.log(0.8)).sum())


def steady_parts(power: np.ndarray, noise: np.ndarray, frames: slice) -> list[slice]:
    """`frames` of a spectrogram, divided where a fan starts or stops. `noise` is the gain that leaves the noise."""
    heard, least = power[frames, VOICE][:, ::4], round(STEP_SECONDS / HOP_SECONDS)
    if len(heard) <= 2 * least:
        return [frames]
    left = heard * noise[frames, VOICE][:, ::4][:, : heard.shape[1]] ** 2
    total = np.cumsum(10 * np.log10(left + 1e-6 * heard.mean() + 1e-30).mean(axis=1))
    before = np.arange(least, len(heard) - least)
    step = total[before - 1] / before - (total[-1] - total[before - 1]) / (len(heard) - before)
    best = int(np.argmax(step**2 * before * (len(heard) - before)))
    if abs(step[best]) < STEP_DB:
        return [frames]
    ends = frames.start, frames.start + int(before[best]), frames.stop
    return [part for pair in pairwise(ends) for part in steady_parts(power, noise, slice(*pair))]
