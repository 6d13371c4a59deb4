"""Band-limited resampling by FFT.

`scipy.signal` is no help here: it takes a second to import, and `resample_poly` aliases with its default window and
takes only whole-number ratios, which clock drift is not.
"""

import math

import numpy as np
from scipy import fft

from epilog_cli.dsp.fft import fast_length

ROLL_OFF = 0.02  # the share of the band, below the lower Nyquist frequency, that fades out
RINGING = 512  # samples, at the lower rate, that this fade rings for


def resample(x: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    """The signal `x`, with time along axis 0, at `new_rate`: same amplitude, no delay, no aliasing."""
    if rate == new_rate:
        return x
    count = max(1, round(len(x) * new_rate / rate))
    size = len(x) + math.ceil(RINGING * max(1, rate / new_rate))
    period = int(rate) // math.gcd(int(rate), int(new_rate)) if rate % 1 == new_rate % 1 == 0 else math.inf
    rational = period <= 1000
    size = int(period) * fast_length(math.ceil(size / period)) if rational else fast_length(size)

    nyquist = size / 2 * min(1, new_rate / rate)
    bins = np.arange(int(nyquist) + 1)
    fade = np.sin(np.pi / 2 * np.minimum(1, (nyquist - bins) / (ROLL_OFF * nyquist))) ** 2
    spectrum = fft.rfft(x.T, size, norm="forward")[..., : len(bins)] * fade
    if rational:
        return fft.irfft(spectrum, round(size * new_rate / rate), norm="forward")[..., :count].T
    spectrum[..., 1:] *= 2
    return _fourier_series(spectrum, rate / new_rate / size, count).real.T


def _fourier_series(coefficients: np.ndarray, step: float, count: int) -> np.ndarray:
    """sum_k c_k exp(2 pi i k n step) for n < count, by Bluestein's identity 2kn = k^2 + n^2 - (n - k)^2."""
    terms = coefficients.shape[-1]
    chirp = np.exp(1j * np.pi * step * np.arange(max(terms, count), dtype=float) ** 2)
    size = fast_length(terms + count - 1)
    kernel = np.concatenate([chirp[terms - 1 : 0 : -1], chirp[:count]]).conj()
    series = fft.ifft(fft.fft(coefficients * chirp[:terms], size) * fft.fft(kernel, size))
    return series[..., terms - 1 : terms - 1 + count] * chirp[:count]
