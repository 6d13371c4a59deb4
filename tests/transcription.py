"""Algorithm 1 for method (c-ii), written down from the paper in float64. It shares no code with the package.

It is also the baseline of scripts/speed.py, so it is vectorised, and does nothing in the loop that can be done before.
"""

import numpy as np
from scipy import fft
from scipy.special import wrightomega

SIZE, HOP = 256, 128
_HANN = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(SIZE) / SIZE)
WINDOW = _HANN / np.sqrt(_HANN**2 + np.roll(_HANN, HOP) ** 2)
WEIGHTS = np.array([1, *[np.sqrt(2)] * (SIZE // 2 - 1), 1])


def dgt(x):
    halves = x.reshape(-1, HOP)
    return WEIGHTS * fft.rfft(np.hstack([halves, np.roll(halves, -1, axis=0)]) * WINDOW, norm="ortho")


def dgt_adjoint(z):
    frames = fft.irfft(z * (1 / WEIGHTS), norm="ortho") * WINDOW
    return (frames[:, :HOP] + np.roll(frames[:, HOP:], 1, axis=0)).ravel()


def objective(x, sigma, y, rir, lam=0.82, alpha=0.89, gamma=0.83, epsilon=0.13):
    """The fidelity and the regularizer."""
    wet = fft.irfft(fft.rfft(x) * fft.rfft(rir, len(x)))
    psi = (np.abs(dgt(x)) ** 2 + epsilon) / (2 * np.exp(2 * sigma)) + alpha**2 * sigma
    return np.sum((wet - y) ** 2) / 2, lam * (psi.sum() + gamma * np.abs(fft.dct(sigma, norm="ortho")[:, 1:]).sum())


def algorithm_1(y, rir, iterations, rho=0.99, lam=0.82, alpha=0.89, gamma=0.83, epsilon=0.13, *, logged=True):
    """x, and if `logged` each iteration's fidelity, regularizer, primal residual and dual residual."""
    response, mu = fft.rfft(rir, len(y)), lam / rho
    matched, inverse = response.conj() * fft.rfft(y), 1 / (np.abs(response) ** 2 + rho)
    z = dgt(np.zeros(len(y)))
    sigma = np.full(z.shape, np.log(np.sqrt(epsilon) / alpha))
    tau = fft.dct(sigma, norm="ortho")
    zeta_z, zeta_sigma, zeta_tau = np.zeros_like(z), np.zeros_like(sigma), np.zeros_like(tau)
    w = np.arange(z.shape[1]) > 0
    log = []
    for _ in range(iterations):
        old = z, sigma, tau
        v = dgt_adjoint(z - zeta_z)
        x = fft.irfft((matched + rho * fft.rfft(v)) * inverse)
        tilde = (sigma - zeta_sigma + fft.idct(tau - zeta_tau, norm="ortho")) / 2
        gx, l_tilde = dgt(x), fft.dct(tilde, norm="ortho")
        z = (gx + zeta_z) * (1 / (1 + mu * np.exp(-2 * sigma)))
        u = 2 * (mu * alpha**2 - (tilde + zeta_sigma))
        sigma = -(u - wrightomega(np.log(2 * mu * (np.abs(z) ** 2 + epsilon)) + u)) / 2  # W(a exp(u))
        t = l_tilde + zeta_tau
        tau = np.sign(t) * np.maximum(np.abs(t) - mu * gamma * w, 0)
        gaps = gx - z, tilde - sigma, l_tilde - tau
        zeta_z, zeta_sigma, zeta_tau = zeta_z + gaps[0], zeta_sigma + gaps[1], zeta_tau + gaps[2]
        if not logged:
            continue
        moves = [new - before for new, before in zip((z, sigma, tau), old, strict=True)]
        primal, dual = (np.sqrt(sum(np.linalg.norm(part) ** 2 for part in parts)) for parts in (gaps, moves))
        log.append((*objective(x, tilde, y, rir, lam, alpha, gamma, epsilon), primal, rho * dual))
    return x, np.array(log)
