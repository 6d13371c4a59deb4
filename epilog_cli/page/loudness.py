"""Loudness as ITU-R BS.1770 measures it, for signals of up to 48 kHz."""

import math
from functools import cache

import numpy as np

from epilog_cli.dsp import fft

FILTER_RATE = 48_000
K_WEIGHTING = (  # the standard's shelf and high-pass at FILTER_RATE, as numerator and denominator
    ((1.53512485958697, -2.69169618940638, 1.19839281085285), (1.0, -1.69065929318241, 0.73248077421585)),
    ((1.0, -2.0, 1.0), (1.0, -1.99004745483398, 0.99007225036621)),
)
STEP_SECONDS = 0.1
STEPS_PER_BLOCK = 4
GATE = 0.1  # of the mean power: quieter blocks are pauses, and do not count
SILENCE = -300.0  # LUFS


def loudness(samples: np.ndarray, rate: int) -> float:
    """Of (frames, channels), in LUFS. There is no absolute gate, so a faint recording has a loudness too."""
    size, step = fft.fast_length(len(samples)), round(STEP_SECONDS * rate)
    gain = np.interp(fft.rfftfreq(size, 1 / rate), np.arange(FILTER_RATE // 2 + 1), _gain_per_hertz())
    weighted = fft.irfft(fft.rfft(samples.T, size) * gain.astype(np.float32), size)[:, : len(samples)]
    steps = np.add.reduceat(np.square(weighted, dtype=float).sum(axis=0), np.arange(0, len(samples), step)) / step
    span = min(STEPS_PER_BLOCK, len(steps))
    blocks = np.convolve(steps, np.ones(span) / span, "valid")
    if not blocks.any():
        return SILENCE
    return 10 * math.log10(blocks[blocks > GATE * blocks.mean()].mean()) - 0.691


@cache
def _gain_per_hertz() -> np.ndarray:
    responses = (fft.rfft(np.array(b), FILTER_RATE) / fft.rfft(np.array(a), FILTER_RATE) for b, a in K_WEIGHTING)
    return np.abs(math.prod(responses))
