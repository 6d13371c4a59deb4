"""NumPy's FFTs, kept in float32 where they are given it.

`scipy.fft` has the same engine, but takes as long to import as half a minute of speech takes to restore. NumPy works
in float64, at several times the cost, unless it has a scale to apply. So these ask for one and take it out again.
"""

from functools import lru_cache

import numpy as np
from numpy.fft import irfft, rfftfreq

__all__ = ["fast_length", "irfft", "rfft", "rfftfreq"]


def rfft(x: np.ndarray, size: int | None = None) -> np.ndarray:
    """The unscaled DFT along the last axis, from 0 to Nyquist, of `x` cut or padded to `size`."""
    spectrum = np.fft.rfft(x, size, norm="forward")
    spectrum *= size or x.shape[-1]
    return spectrum


@lru_cache(256)
def fast_length(least: int) -> int:
    """The smallest number from `least` on that has no prime factor above 5."""
    powers = range(least.bit_length())
    odd = [3**threes * 5**fives for threes in powers for fives in powers if 3**threes * 5**fives < 2 * least]
    return min(factor << ((least - 1) // factor).bit_length() for factor in odd)
