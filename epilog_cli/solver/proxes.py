"""Element-wise proximity operators of the paper's two couplings, psi and phi."""

import math

import numpy as np

MAX_FALL = 1.0  # of sigma in one Newton step


def prox_psi_z(v: np.ndarray, precision: np.ndarray, mu: float) -> np.ndarray:
    """The prox of mu psi(., sigma) at v, where `precision` is exp(-2 sigma): Eq. (9)."""
    gain = precision + 1 / mu
    return v * np.divide(1 / mu, gain, out=gain)


def prox_psi_sigma(s: np.ndarray, level: np.ndarray, mu: float, alpha: float) -> np.ndarray:
    """The prox of mu psi(z, .) at s, where `level` is |z|^2 + epsilon: Eq. (10).

    W(a exp(u)) is taken as Wright's omega of log(a) + u, as the literal form overflows.
    """
    from scipy.special import wrightomega

    centre = s - mu * alpha**2
    return centre + wrightomega(np.log(level) + math.log(2 * mu) - 2 * centre) / 2


def newton_step_psi(s: np.ndarray, sigma: np.ndarray, ratio: np.ndarray, mu: float, alpha: float) -> np.ndarray:
    """One step from `sigma` towards `prox_psi_sigma`, where `ratio` is (|z|^2 + epsilon) exp(-2 sigma).

    The optimality condition, sigma - s + mu (alpha^2 - ratio) = 0, is concave and rising in sigma. From below, Newton's
    method climbs to the root without passing it. From above it overshoots, so the fall is limited.
    """
    pull = mu * ratio
    step = s - sigma
    step += pull
    step -= mu * alpha**2
    pull *= 2
    pull += 1
    step /= pull
    step.clip(-MAX_FALL, np.inf, out=step)
    step += sigma
    return step


def prox_perspective(v: np.ndarray, s: np.ndarray, mu: float, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """The joint prox of mu phi at (v, s).

    With t = |z| / sigma, optimality gives sigma = s + mu (t^2 - alpha^2) / 2 and z = v sigma / (sigma + mu), where t
    is the largest root of t^3 + (2 s / mu + 2 - alpha^2) t - 2 |v| / mu. Where that sigma is negative, both are 0.
    """
    s64 = s.astype(np.float64)  # the cubic cancels too many digits for float32
    t = _largest_root((2 * s64 / mu + 2 - alpha**2) / 3, np.abs(v).astype(np.float64) / mu)
    sigma = np.maximum(s64 + mu * (t * t - alpha**2) / 2, 0).astype(s.dtype)
    return v * (sigma / (sigma + mu)), sigma


def _largest_root(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """The largest real root of t^3 + 3 p t - 2 q for q >= 0: Cardano's formula in a form that does not cancel."""
    discriminant = q * q + p * p * p
    cube_root_squared = np.cbrt(q + np.sqrt(np.abs(discriminant))) ** 2 + 1e-100
    root = 2 * q / (cube_root_squared + p + p * p / cube_root_squared)
    three = discriminant < 0
    radius = np.sqrt(-p[three])
    root[three] = 2 * radius * np.cos(np.arccos(np.minimum(q[three] / radius**3, 1)) / 3)
    return root
