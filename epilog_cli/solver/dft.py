"""The DFT of a long real signal, with its bins in an order of its own."""

from functools import lru_cache

import numpy as np

from epilog_cli.solver.arrays import energy

MOST_ROWS = 256


class LongDFT:
    """Folds the signal into a matrix and transforms its columns, then its rows (Bailey's four steps).

    NumPy vectorises many short transforms but not one long one, so this takes half the time. Entry (j, k) of the
    result is bin j + rows * k. Convolution multiplies bin by bin, and does not care about the order.
    """

    def __init__(self, length: int, dtype: np.dtype) -> None:
        self.length = length
        self._rows = max(rows for rows in range(1, MOST_ROWS + 1) if length % rows == 0)
        self._twiddle, self._untwiddle = _twiddles(self._rows, length, np.result_type(dtype, np.complex64))

    def forward(self, x: np.ndarray) -> np.ndarray:
        """(..., length) to a spectrum with two axes in place of the last."""
        columns = np.fft.rfft(x.reshape(*x.shape[:-1], self._rows, -1), axis=-2, norm="forward")
        columns *= self._twiddle
        return np.fft.fft(columns, norm="forward", out=columns)

    def inverse(self, spectrum: np.ndarray) -> np.ndarray:
        columns = np.fft.ifft(spectrum)
        columns *= self._untwiddle
        return np.fft.irfft(columns, self._rows, axis=-2).reshape(*spectrum.shape[:-2], -1)

    def arrange(self, natural: np.ndarray) -> np.ndarray:
        """What `forward` gives for the signal whose `rfft` is `natural`, of shape (channels, bins)."""
        whole = np.concatenate([natural, natural[:, (self.length - 1) // 2 : 0 : -1].conj()], axis=1)
        if self.length % 2 == 0:
            whole[:, :: self.length // 2].imag = 0
        return whole.reshape(len(natural), -1, self._rows)[..., : self._rows // 2 + 1].swapaxes(1, 2).copy()

    def energy(self, spectrum: np.ndarray) -> float:
        """The energy of the signal. Every row but one or two also stands for its mirror image."""
        unpaired = spectrum[..., [0] if self._rows % 2 else [0, -1], :]
        return (2 * energy(spectrum) - energy(unpaired)) / self.length


@lru_cache(8)
def _twiddles(rows: int, length: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """The first also undoes the scale that keeps NumPy's forward transforms in float32: see `epilog_cli.fft`."""
    angle = np.outer(np.arange(rows // 2 + 1), np.arange(length // rows) * (2 * np.pi / length))
    angle = angle.astype(np.finfo(dtype).dtype)
    backwards = np.cos(angle) + 1j * np.sin(angle)
    return length * backwards.conj(), backwards
