"""Solve a whitened deconvolution a band at a time.

Convolution does not mix frequencies, so a slice of the spectrum is a problem of its own at a lower rate. Each can then
stop when it is done, and the high bands, which hold most of the samples and little of the speech, are done early.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import fft

from epilog_cli.restore.methods import halvings, regularizer_for
from epilog_cli.settings import Settings
from epilog_cli.solver import CutOut, Gabor, Problem, Step, admm
from epilog_cli.solver.arrays import power

START_NOISE = 0.1  # the noise-to-signal ratio of the inverse filter that gives the start
GATE = 4.0  # the power, against the noise, at which the first guess keeps half
RELAXATION = 1.6
TOLERANCE_GROWTH = 0.5


def solve_bands(
    heard: np.ndarray, room: np.ndarray, observed: int, rate: int, frames: list[Gabor], settings: Settings
) -> tuple[np.ndarray, list[list[Step]]]:
    """The source's spectrum, as the mean over `frames`, and each frame's log.

    `heard` and `room` are spectra (channels, bins) on one circle, whose first `observed` samples were recorded with
    white noise of variance 1.
    """
    top = heard.shape[1] - 1
    source, logs = np.empty(top + 1, heard.dtype), []
    lowest = top >> halvings(rate)
    for low, high in pairwise([0, lowest, *range(2 * lowest, top + 1, 2 * lowest)]):
        band, factor = slice(low, high + 1), top // (high - low)
        slower = [Gabor(frame.size // factor, frame.hop // factor) for frame in frames]
        unit = math.sqrt(factor * frames[0].noise_power)  # so that the noise has power 1 in every coefficient
        # The ear weighs octaves, so a coefficient counts for less the higher it lies.
        laxer = replace(settings, tolerance=settings.tolerance * max(1, low / lowest) ** TOLERANCE_GROWTH)
        spectrum, steps = _solve(heard[:, band] / unit, room[:, band], observed // factor, slower, laxer)
        source[band] = unit * spectrum
        logs.append(steps)
    return source, [_summed(bands) for bands in zip(*logs, strict=True)]


def _solve(
    heard: np.ndarray, room: np.ndarray, observed: int, frames: list[Gabor], settings: Settings
) -> tuple[np.ndarray, list[list[Step]]]:
    fidelity = CutOut(fft.irfft(heard), fft.irfft(room), observed, relaxation=RELAXATION)
    regularizer, total, logs = regularizer_for(settings), np.zeros(fidelity.length, np.float32), []
    for frame in frames:
        start = fidelity.prox(np.zeros_like(total), 1 / START_NOISE)
        solution = admm(
            Problem(fidelity, frame, regularizer, settings.lambda_),
            start,
            rho=settings.rho,
            iterations=settings.iterations,
            tolerance=settings.tolerance,
            relaxation=RELAXATION,
            sigma=regularizer.link(_gated(frame.forward(start))),
        )
        total += solution.x
        logs.append(solution.steps)
    return fft.rfft(total) / len(frames), logs


def _gated(z: np.ndarray) -> np.ndarray:
    """A first guess at the speech in `z`: the coefficients whose 3 x 3 neighbourhood stands out of the noise."""
    level = np.pad(power(z), 1, "edge")
    level = level[:-2] + level[1:-1] + level[2:]
    level = (level[:, :-2] + level[:, 1:-1] + level[:, 2:]) ** 2
    return z * (level / (level + (9 * GATE) ** 2))


def _summed(bands: tuple[list[Step], ...]) -> list[Step]:
    """The log of the whole problem. A band that has stopped keeps its last values, and no longer moves."""
    steps = []
    for k in range(max(map(len, bands))):
        rows = [band[k] if k < len(band) else band[-1]._replace(dual_residual=0.0) for band in bands]
        _, objective, fidelity, regularizer, primal, dual = zip(*rows, strict=True)
        steps.append(
            Step(k + 1, sum(objective), sum(fidelity), sum(regularizer), math.hypot(*primal), math.hypot(*dual))
        )
    return steps
