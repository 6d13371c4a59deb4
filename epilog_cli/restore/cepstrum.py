"""The transform L of the presets for real files."""

import math
from functools import cache

import numpy as np

from epilog_cli.solver import Operator


class FastDCT(Operator):
    """The orthonormal DCT of all bins but the last, which passes as it is, by one real FFT (Makhoul's method).

    One bin fewer is a length that the FFT likes: at 48 kHz, 192 in place of the prime 193. With n + 1 bins, the result
    is left as the FFT gives it: coefficient 0, the last bin, then 1, -(n - 1), 2, -(n - 2) and so on up to n / 2.
    A penalty on each coefficient but the first does not care.
    """

    orthonormal = True

    def forward(self, v: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(v):
            return self.forward(v.real) + 1j * self.forward(v.imag)
        n = v.shape[1] - 1
        shuffled = np.concatenate([v[:, :n:2], v[:, 1:n:2][:, ::-1]], axis=1, out=np.empty((len(v), n), v.dtype))
        spectrum = np.fft.rfft(shuffled, norm="ortho")
        spectrum *= _turns(n, spectrum.dtype)
        u = spectrum.view(v.dtype)[:, : n + 1]
        u[:, 1] = v[:, n]
        return u

    def adjoint(self, u: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(u):
            return self.adjoint(u.real) + 1j * self.adjoint(u.imag)
        n = u.shape[1] - 1
        spectrum = np.zeros((len(u), n // 2 + 1), np.result_type(u, np.complex64))
        spectrum.view(u.dtype)[:, : n + 1] = u
        spectrum *= 1 / _turns(n, spectrum.dtype)
        shuffled, v = np.fft.irfft(spectrum, n, norm="ortho"), np.empty(u.shape, u.dtype)
        v[:, :n:2], v[:, 1:n:2], v[:, n] = shuffled[:, : (n + 1) // 2], shuffled[:, : (n - 1) // 2 : -1], u[:, 1]
        return v


@cache
def _turns(n: int, dtype: np.dtype) -> np.ndarray:
    """A quarter of a sample's delay. The bins that are real, and so hold one coefficient and not two, get none."""
    k = np.arange(n // 2 + 1)
    return np.where(2 * k % n, math.sqrt(2) * np.exp(-0.5j * np.pi * k / n), 1).astype(dtype)
