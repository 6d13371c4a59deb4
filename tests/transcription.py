"""Algorithm 1 for method (c-ii), written down from the paper in float64. It shares no code with the package."""

import numpy as np
from scipy import fft
from scipy.special import lambertw

SIZE, HOP = 256, 128
_HANN = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(SIZE) / SIZE)
WINDOW = _HANN / np.sqrt(_HANN**2 + np.roll(_HANN, HOP) ** 2)
WEIGHTS = np.array([1, *[np.sqrt(2)] * (SIZE // 2 - 1), 1])


def _indices(length):
    return (np.arange(0, length, HOP)[:, None] + np.arange(SIZE)) % length


def dgt(x):
    return WEIGHTS * fft.rfft(x[_indices(len(x))] * WINDOW, norm="ortho")


def dgt_adjoint(z):
    frames = fft.irfft(z / WEIGHTS, norm="ortho") * WINDOW
    return np.bincount(_indices(len(z) * HOP).ravel(), frames.ravel())


def objective(x, sigma, y, rir, lam=0.82, alpha=0.89, gamma=0.83, epsilon=0.13):
    """The fidelity and the regularizer."""
    wet = fft.irfft(fft.rfft(x) * fft.rfft(rir, len(x)))
    psi = (np.abs(dgt(x)) ** 2 + epsilon) / (2 * np.exp(2 * sigma)) + alpha**2 * sigma
    return np.sum((wet - y) ** 2) / 2, lam * (psi.sum() + gamma * np.abs(fft.dct(sigma, norm="ortho")[:, 1:]).sum())


def algorithm_1(y, rir, iterations, rho=0.99, lam=0.82, alpha=0.89, gamma=0.83, epsilon=0.13, *, logged=True):
    """x, and if `logged` each iteration's fidelity, regularizer, primal residual and dual residual."""
    response, mu = fft.rfft(rir, len(y)), lam / rho
    z = dgt(np.zeros(len(y)))
    sigma = np.full(z.shape, np.log(np.sqrt(epsilon) / alpha))
    tau = fft.dct(sigma, norm="ortho")
    zeta_z, zeta_sigma, zeta_tau = np.zeros_like(z), np.zeros_like(sigma), np.zeros_like(tau)
    w = np.arange(z.shape[1]) > 0
    log = []
    for _ in range(iterations):
        old = z, sigma, tau
        v = dgt_adjoint(z - zeta_z)
        x = fft.irfft((response.conj() * fft.rfft(y) + rho * fft.rfft(v)) / (np.abs(response) ** 2 + rho))
        tilde = (sigma - zeta_sigma + fft.idct(tau - zeta_tau, norm="ortho")) / 2
        gx, l_tilde = dgt(x), fft.dct(tilde, norm="ortho")
        z = (gx + zeta_z) / (1 + mu * np.exp(-2 * sigma))
        u = 2 * (mu * alpha**2 - (tilde + zeta_sigma))
        sigma = -(u - lambertw(2 * mu * (np.abs(z) ** 2 + epsilon) * np.exp(u)).real) / 2
        tau = np.sign(l_tilde + zeta_tau) * np.maximum(np.abs(l_tilde + zeta_tau) - mu * gamma * w, 0)
        gaps = gx - z, tilde - sigma, l_tilde - tau
        zeta_z, zeta_sigma, zeta_tau = zeta_z + gaps[0], zeta_sigma + gaps[1], zeta_tau + gaps[2]
        if not logged:
            continue
        moves = [new - before for new, before in zip((z, sigma, tau), old, strict=True)]
        primal, dual = (np.sqrt(sum(np.linalg.norm(part) ** 2 for part in parts)) for parts in (gaps, moves))
        log.append((*objective(x, tilde, y, rir, lam, alpha, gamma, epsilon), primal, rho * dual))
    return x, np.array(log)
