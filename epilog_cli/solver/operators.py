"""Linear operators L, which act on arrays of shape (frames, bins)."""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from scipy import fft


class Operator(ABC):
    """A real linear map. A subclass gives `forward` and `adjoint`, and `solve` where it knows a closed form."""

    orthonormal = False
    """Whether L^T L = L L^T = I."""

    @abstractmethod
    def forward(self, v: np.ndarray) -> np.ndarray:
        """L v."""

    @abstractmethod
    def adjoint(self, u: np.ndarray) -> np.ndarray:
        """L^T u."""

    def solve(self, b: np.ndarray) -> np.ndarray:
        """(I + L^T L)^-1 b, by conjugate gradients unless L is orthonormal."""
        if self.orthonormal:
            return 0.5 * b
        from scipy.sparse.linalg import LinearOperator, cg

        def normal(v: np.ndarray) -> np.ndarray:
            return v + self.adjoint(self.forward(v.reshape(b.shape))).ravel()

        system = LinearOperator((b.size, b.size), normal, dtype=b.dtype)
        solution, _ = cg(system, b.ravel(), rtol=np.finfo(b.dtype).eps ** 0.75)
        return solution.reshape(b.shape)


class Identity(Operator):
    """L = I."""

    orthonormal = True

    def forward(self, v: np.ndarray) -> np.ndarray:
        return v

    def adjoint(self, u: np.ndarray) -> np.ndarray:
        return u


class DCT(Operator):
    """The orthonormal DCT-II along frequency. Of a log-magnitude spectrogram, it gives the cepstrum."""

    orthonormal = True
    MATRIX_BINS = 200  # up to here a matrix product is faster than an FFT of awkward length, such as 129 = 3 x 43

    def forward(self, v: np.ndarray) -> np.ndarray:
        if v.shape[-1] <= self.MATRIX_BINS:
            return v @ _dct_matrix(v.shape[-1], v.dtype)
        return fft.dct(v, norm="ortho")

    def adjoint(self, u: np.ndarray) -> np.ndarray:
        if u.shape[-1] <= self.MATRIX_BINS:
            return u @ _dct_matrix(u.shape[-1], u.dtype).T
        return fft.idct(u, norm="ortho")


class TimeDifference(Operator):
    """Each frame minus the one before it. With `SquaredNorm`, it asks for smoothness in time."""

    def forward(self, v: np.ndarray) -> np.ndarray:
        return np.diff(v, axis=0)

    def adjoint(self, u: np.ndarray) -> np.ndarray:
        return -np.diff(np.pad(u, ((1, 1), (0, 0))), axis=0)

    def solve(self, b: np.ndarray) -> np.ndarray:
        """L^T L is the Laplacian of a path, which the DCT along time diagonalises."""
        spectrum = fft.dct(b, axis=0, norm="ortho")
        spectrum /= 3 - 2 * np.cos(np.pi * np.arange(len(b)) / len(b))[:, None]
        return fft.idct(spectrum, axis=0, norm="ortho")


@cache
def _dct_matrix(bins: int, dtype: np.dtype) -> np.ndarray:
    return fft.dct(np.eye(bins), norm="ortho").astype(dtype)
