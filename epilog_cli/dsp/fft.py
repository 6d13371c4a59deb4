"""SciPy's real FFTs, folded where they are long."""

from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfftfreq

__all__ = ["LongDFT", "fast_length", "irfft", "on_circle", "rfft", "rfftfreq", "wound"]

MOST_ROWS = 900
BATCH = 4  # signals, from which SciPy vectorises across them
LONG = range(1 << 15, 1 << 22)  # the lengths that gain from folding, and whose twiddle factors are small enough to keep


def rfft(x: np.ndarray, size: int | None = None) -> np.ndarray:
    """The unscaled DFT along the last axis, from 0 to Nyquist, of `x` cut or padded to `size`."""
    size = size or x.shape[-1]
    if not _folded(x, size):
        return scipy.fft.rfft(x, size)
    dft = LongDFT(size, x.dtype)
    return dft.in_order(dft.forward(on_circle(x, size)))


def irfft(spectrum: np.ndarray, size: int | None = None) -> np.ndarray:
    """The inverse of `rfft`, which needs `size` if that is odd."""
    size = size or 2 * (spectrum.shape[-1] - 1)
    if not _folded(spectrum, size):
        return scipy.fft.irfft(spectrum, size)
    dft = LongDFT(size, spectrum.dtype)
    return dft.inverse(dft.arrange(spectrum))


def _folded(signals: np.ndarray, size: int) -> bool:
    return size in LONG and signals.size < BATCH * signals.shape[-1]


def on_circle(x: np.ndarray, size: int) -> np.ndarray:
    """`x` cut to `size` samples, or with zeros after it."""
    if x.shape[-1] >= size:
        return x[..., :size]
    circle = np.zeros((*x.shape[:-1], size), x.dtype)
    circle[..., : x.shape[-1]] = x
    return circle


def wound(x: np.ndarray, size: int) -> np.ndarray:
    """`x` wound around a circle of `size` samples, and summed."""
    return on_circle(x, -(-x.shape[-1] // size) * size).reshape(*x.shape[:-1], -1, size).sum(axis=-2)


def fast_length(least: int, *, folded: bool = False) -> int:
    """The smallest number from `least` on that has no prime factor above 5.

    A `folded` transform may also have 7 and 11: it leaves them to its complex half, where SciPy is quick with them.
    """
    return scipy.fft.next_fast_len(least, real=not folded)


class LongDFT:
    """Folds a real signal into a matrix and transforms its columns, then its rows (Bailey's four steps).

    SciPy vectorises many short transforms but not one long one, so this takes half the time: `scripts/speed.py` shows
    it. Entry (k, j) of the result is bin rows * k + j, for j up to rows / 2: the other bins are mirror images.
    Convolution multiplies bin by bin, and does not mind the order.
    """

    def __init__(self, length: int, dtype: np.dtype) -> None:
        self.length = length
        self._rows = next(rows for rows in range(MOST_ROWS, 0, -1) if length % rows == 0 and rows == fast_length(rows))
        self._twiddle = _twiddle(self._rows, length, np.result_type(dtype, np.complex64))

    def forward(self, x: np.ndarray) -> np.ndarray:
        """(..., length) to a spectrum with two axes in place of the last."""
        columns = scipy.fft.rfft(x.reshape(*x.shape[:-1], self._rows, -1), axis=-2)
        columns *= self._twiddle
        return scipy.fft.fft(columns.mT, axis=-2)  # SciPy copies each row anyway, so transposing costs nothing

    def inverse(self, spectrum: np.ndarray) -> np.ndarray:
        columns = scipy.fft.ifft(spectrum.mT, norm="forward")
        columns *= _untwiddle(self._rows, self.length, self._twiddle.dtype)
        return scipy.fft.irfft(columns, self._rows, axis=-2, norm="forward").reshape(*spectrum.shape[:-2], -1)

    def arrange(self, ordered: np.ndarray) -> np.ndarray:
        """What `forward` gives for the signal whose `rfft` is `ordered`. Bins past Nyquist mirror those before it."""
        spectrum = np.empty((*ordered.shape[:-1], *self._twiddle.T.shape), self._twiddle.dtype)
        runs = sliding_window_view(ordered, spectrum.shape[-1], axis=-1)
        before, past = np.split(spectrum, [(spectrum.shape[-2] + 1) // 2], axis=-2)
        before[:] = runs[..., :: self._rows, :]
        np.conjugate(runs[..., (self._rows + 1) // 2 :: self._rows, :][..., ::-1, ::-1], out=past)
        for real in (0,) if self.length % 2 else (0, self.length // 2):
            spectrum[..., *divmod(real, self._rows)].imag = 0
        return spectrum

    def in_order(self, spectrum: np.ndarray) -> np.ndarray:
        """The inverse of `arrange`."""
        half, kept = spectrum.shape[-2] // 2 + 1, spectrum.shape[-1]
        ordered = np.empty((*spectrum.shape[:-2], half, self._rows), spectrum.dtype)
        ordered[..., :kept] = spectrum[..., :half, :]
        np.conjugate(spectrum[..., : -half - 1 : -1, self._rows - kept : 0 : -1], out=ordered[..., kept:])
        return ordered.reshape(*spectrum.shape[:-2], -1)[..., : self.length // 2 + 1]

    def energy(self, spectrum: np.ndarray) -> float:
        """The energy of the signal. Every column but one or two also stands for its mirror image."""
        unpaired = spectrum[..., :: self._rows if self._rows % 2 else self._rows // 2]
        return float(2 * np.vdot(spectrum, spectrum).real - np.vdot(unpaired, unpaired).real) / self.length


@lru_cache(8)
def _twiddle(rows: int, length: int, dtype: np.dtype) -> np.ndarray:
    """The factors between the two steps of the forward transform."""
    real = np.finfo(dtype).dtype
    angle = np.outer(np.arange(rows // 2 + 1, dtype=real), np.arange(length // rows, dtype=real))
    angle *= -2 * np.pi / length
    factors = np.empty(angle.shape, dtype)
    factors.real, factors.imag = np.cos(angle), np.sin(angle)
    return factors


@lru_cache(8)
def _untwiddle(rows: int, length: int, dtype: np.dtype) -> np.ndarray:
    """Those of the inverse, with its scaling. They are kept apart, as many lengths never need them."""
    return _twiddle(rows, length, dtype).conj() * (1 / length)
