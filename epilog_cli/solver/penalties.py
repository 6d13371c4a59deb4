"""Penalties R, each with its proximity operator."""

from typing import Protocol

import numpy as np

from epilog_cli.dsp.energy import energy


class Penalty(Protocol):
    """A function R. Neither method may change its argument."""

    def value(self, u: np.ndarray) -> float:
        """R(u)."""

    def prox(self, u: np.ndarray, mu: float) -> np.ndarray:
        """The t that minimises mu R(t) + |t - u|^2 / 2."""


class Zero:
    """R = 0."""

    def value(self, u: np.ndarray) -> float:
        return 0.0

    def prox(self, u: np.ndarray, mu: float) -> np.ndarray:
        return u


class L1Norm:
    """Sparsity: the sum of |u|. `free_dc` gives weight 0 to the first coefficient of each frame, as in Eq. (8)."""

    def __init__(self, *, free_dc: bool = False) -> None:
        self.free_dc = free_dc

    def value(self, u: np.ndarray) -> float:
        magnitude = np.abs(u)
        if self.free_dc:
            magnitude[..., 0] = 0
        return float(magnitude.sum())

    def prox(self, u: np.ndarray, mu: float) -> np.ndarray:
        if np.iscomplexobj(u):
            shrunk = u * (1 - mu / np.maximum(np.abs(u), max(mu, np.finfo(u.dtype).tiny)))
        else:
            shrunk = u.clip(-mu, mu)
            np.subtract(u, shrunk, out=shrunk)
        if self.free_dc:
            shrunk[..., 0] = u[..., 0]
        return shrunk


class SquaredNorm:
    """Half the squared l2 norm."""

    def value(self, u: np.ndarray) -> float:
        return energy(u) / 2

    def prox(self, u: np.ndarray, mu: float) -> np.ndarray:
        return u / (1 + mu)


class NuclearNorm:
    """Low rank: the sum of the singular values of the (frames, bins) matrix."""

    def value(self, u: np.ndarray) -> float:
        return float(np.linalg.svd(u, compute_uv=False).sum())

    def prox(self, u: np.ndarray, mu: float) -> np.ndarray:
        left, values, right = np.linalg.svd(u, full_matrices=False)
        return (left * np.maximum(values - mu, 0)) @ right
