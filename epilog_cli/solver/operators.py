"""Linear operators L, which act on arrays of shape (frames, bins)."""

import math
from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from scipy.fft import dct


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
    MATRIX_BINS = 450  # up to here a matrix product is faster than an FFT of awkward length, such as 129 or 433

    def forward(self, v: np.ndarray) -> np.ndarray:
        return v @ _dct_matrix(v.shape[-1], v.dtype) if self._by_matrix(v.shape[-1]) else _dct(v, 2)

    def adjoint(self, u: np.ndarray) -> np.ndarray:
        return u @ _dct_matrix(u.shape[-1], u.dtype).T if self._by_matrix(u.shape[-1]) else _dct(u, 3)

    def _by_matrix(self, bins: int) -> bool:
        """A length is awkward if it has a prime factor above 40, and so divides no power of 40 factorial."""
        return bins <= self.MATRIX_BINS and pow(math.factorial(40), bins, bins) != 0


class TimeDifference(Operator):
    """Each frame minus the one before it. With `SquaredNorm`, it asks for smoothness in time."""

    def forward(self, v: np.ndarray) -> np.ndarray:
        return np.diff(v, axis=0)

    def adjoint(self, u: np.ndarray) -> np.ndarray:
        return -np.diff(np.pad(u, ((1, 1), (0, 0))), axis=0)

    def solve(self, b: np.ndarray) -> np.ndarray:
        """L^T L is the Laplacian of a path, which the DCT along time diagonalises."""
        spectrum = _dct(b, 2, axis=0)
        spectrum /= 3 - 2 * np.cos(np.pi * np.arange(len(b)) / len(b))[:, None]
        return _dct(spectrum, 3, axis=0)


def _dct(v: np.ndarray, kind: int, axis: int = -1) -> np.ndarray:
    """The orthonormal DCT-II, or the DCT-III that inverts it."""
    return dct(v, kind, axis=axis, norm="ortho")


@cache
def _dct_matrix(bins: int, dtype: np.dtype) -> np.ndarray:
    return _dct(np.eye(bins), 2).astype(dtype)
