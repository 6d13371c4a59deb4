"""Power, energy and peak, without the temporary arrays of the plain formulas."""

import numpy as np


def power(z: np.ndarray) -> np.ndarray:
    """|z|^2, as a new array."""
    magnitude = np.abs(z)
    magnitude *= magnitude
    return magnitude


def energy(z: np.ndarray) -> float:
    """The squared l2 norm."""
    flat = z.ravel()
    flat = flat.view(flat.real.dtype)
    return float(flat @ flat)


def peak_of(x: np.ndarray) -> float:
    """The largest magnitude of a real array, or 0 if it is empty."""
    return float(max(x.max(initial=0), -x.min(initial=0)))
