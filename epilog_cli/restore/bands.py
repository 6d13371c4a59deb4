"""Solve a whitened deconvolution a band at a time.

Convolution does not mix frequencies, so a slice of the spectrum is a problem of its own at a lower rate. The high
bands hold most of the samples and little of the speech, so they get fewer iterations and less overlap.
"""

import math
from itertools import pairwise

import numpy as np

from epilog_cli import fft
from epilog_cli.restore.logs import summed
from epilog_cli.restore.methods import halvings, regularizer_for
from epilog_cli.settings import Settings
from epilog_cli.solver import Convolution, CutOut, Gabor, Problem, Step, admm
from epilog_cli.solver.arrays import energy, power

START_NOISE = 0.1  # the noise-to-signal ratio of the inverse filter that gives the start
GATE = 4.0  # the power, against the noise, at which the first guess keeps half
RELAXATION = 1.8
RHO_SNR = 100  # the signal-to-noise ratio at which a band takes rho as it is set
ITERATION_SHARES = (1, 0.7, 0.35, 0.3)  # by band, from the lowest


def solve_bands(
    heard: np.ndarray, room: np.ndarray, observed: int, rate: int, frames: list[Gabor], settings: Settings
) -> tuple[np.ndarray, list[list[Step]]]:
    """The source's spectrum, as the mean over `frames`, and each frame's log.

    `heard` and `room` are spectra (channels, bins) on one circle, whose first `observed` samples were recorded with
    white noise of variance 1, and whose others are predicted.
    """
    top = heard.shape[1] - 1
    lowest = top >> halvings(rate)
    source, logs = np.empty(top + 1, heard.dtype), []
    for number, (low, high) in enumerate(pairwise([0, lowest, *range(2 * lowest, top + 1, 2 * lowest)])):
        band, factor = slice(low, high + 1), top // (high - low)
        hops = [min(2 * frame.hop, frame.size // 2) if number else frame.hop for frame in frames]
        slower = [Gabor(frame.size // factor, hop // factor) for frame, hop in zip(frames, hops, strict=True)]
        unit = math.sqrt(factor * slower[0].noise_power)  # so that the noise has power 1 in every coefficient
        y, rir = heard[:, band] * (1 / unit), room[:, band]
        if number:  # up here the room rings less, and the prediction past the edges is good enough
            fidelity = Convolution.from_spectra(y, rir)
        else:
            fidelity = CutOut(fft.irfft(y), fft.irfft(rir), observed // factor, relaxation=RELAXATION)
        iterations = max(1, round(settings.iterations * ITERATION_SHARES[min(number, len(ITERATION_SHARES) - 1)]))
        snr = max(1, energy(y) * slower[0].noise_power / (2 * (high - low) ** 2))
        rho = settings.rho * (RHO_SNR / snr) ** 0.25  # the stronger the speech, the flatter the prior around it
        x, steps = _solve(fidelity, slower, settings, rho, iterations)
        source[band] = fft.rfft(unit * x)
        logs.append(steps)
    return source, [summed(bands) for bands in zip(*logs, strict=True)]


def _solve(
    fidelity: Convolution, frames: list[Gabor], settings: Settings, rho: float, iterations: int
) -> tuple[np.ndarray, list[list[Step]]]:
    """The signal is taken from z, which meets x in the end, but is half an iteration ahead and has less noise."""
    signals, logs = [], []
    for frame in frames:
        solution = admm(
            Problem(fidelity, frame, regularizer_for(settings), settings.lambda_),
            fidelity.inverse(START_NOISE),
            rho=rho,
            iterations=iterations,
            tolerance=settings.tolerance,
            relaxation=RELAXATION,
            guess=_gated,
        )
        signals.append(frame.adjoint(solution.z, overwrite=True))
        logs.append(solution.steps)
    return np.mean(signals, axis=0), logs


def _gated(z: np.ndarray) -> np.ndarray:
    """A first guess at the speech in `z`: the coefficients whose 3 x 3 neighbourhood stands out of the noise."""
    level = np.pad(power(z), 1, "edge")
    level = level[:-2] + level[1:-1] + level[2:]
    level = (level[:, :-2] + level[:, 1:-1] + level[:, 2:]) ** 2
    return z * (level / (level + (9 * GATE) ** 2))
