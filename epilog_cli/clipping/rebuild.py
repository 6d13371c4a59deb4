"""Rebuild clipped peaks: of all signals that clip to the recording, find the one whose cepstrum is sparsest."""

import math
from typing import NamedTuple

import numpy as np

from epilog_cli.audio.source import Source, read_scaled, scaled_up
from epilog_cli.clipping.find import Clipping, find_clipping
from epilog_cli.dsp.fft import fast_length
from epilog_cli.solver import DCT, Fidelity, Gabor, L1Norm, LogMagnitude, Problem, admm
from epilog_cli.solver.problem import History

HOP_SECONDS, HOPS_PER_WINDOW = 0.02, 3
CLIP_LEVEL = 3.0  # to which the samples are scaled, since the regularizer's parameters assume a level
SPARSE_CEPSTRUM = LogMagnitude(DCT(), L1Norm(free_dc=True), gamma=0.2, epsilon=0.003)
WEIGHT = 1.8  # lambda, at a clipped share of 1. The more is missing, the longer the solver's steps must be.
MOST_OVER = 30  # times the clip level: the solver sees no more of a faulty sample, whose square may overflow
ITERATIONS, RELAXATION = 40, 1.8


class Rebuilt(NamedTuple):
    """The `samples` (channels, samples), and the solver's log for each channel, from 0, that had clipped ones."""

    samples: np.ndarray
    histories: dict[int, History]


class Between(Fidelity):
    """The constraint that each sample lies between `low` and `high`."""

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        self.low, self.high = low, high

    def value(self, x: np.ndarray) -> float:
        return 0.0 if np.all((self.low <= x) & (x <= self.high)) else math.inf

    def prox(self, v: np.ndarray, mu: float) -> np.ndarray:
        return np.clip(v, self.low, self.high)


class Declipped:
    """A `source` with its clipped peaks rebuilt, for reading excerpts."""

    def __init__(self, source: Source) -> None:
        self._source, self.rate, self.frames, self.channels = source, source.rate, source.frames, source.channels

    def read(self, start: int, stop: int) -> np.ndarray:
        clipping = find_clipping(self._source, range(start, stop))
        samples, scale = read_scaled(self._source, start, stop)
        return scaled_up(rebuild_peaks(samples, scale, self.rate, clipping).samples.T, scale)


def rebuild_peaks(block: np.ndarray, scale: float, rate: int, clipping: Clipping) -> Rebuilt:
    """Rebuild the peaks of a `block` (channels, samples) that was divided by `scale`. They may then exceed 1.

    Only clipped samples change, and `block` itself does not. If it has none, it is what comes back.
    """
    samples, histories = block, dict[int, History]()
    for channel, (low, high) in enumerate(clipping.levels):
        under, over = block[channel] <= np.float64(low / scale), block[channel] >= np.float64(high / scale)
        if under.any() or over.any():
            samples = samples if histories else block.copy()
            level = min(-low, high) / scale
            samples[channel, under | over], histories[channel] = _solve(block[channel], under, over, level, rate)
    return Rebuilt(samples, histories)


def _solve(y: np.ndarray, under: np.ndarray, over: np.ndarray, level: float, rate: int) -> tuple[np.ndarray, History]:
    """New values for the samples of `y` that are clipped: `under` its lower level, or `over` its upper one.

    The passages around them are joined end to end and solved as one signal. No frame with a clipped sample in it
    reaches a join.
    """
    hop = 2 * fast_length(math.ceil(HOP_SECONDS * rate / 2))
    frame, clipped = Gabor(HOPS_PER_WINDOW * hop, hop), under | over
    near = _near(clipped, frame)

    def joined(x: np.ndarray) -> np.ndarray:
        """With zeros after it, as the frame wraps around from the end to the start."""
        return np.pad(x[near], (0, frame.size + -int(near.sum()) % hop))

    gain = CLIP_LEVEL / level
    start = gain * joined(y).clip(-MOST_OVER * level, MOST_OVER * level)
    consistent = Between(np.where(joined(under), -np.inf, start), np.where(joined(over), np.inf, start))
    problem = Problem(consistent, frame, SPARSE_CEPSTRUM, lambda_=WEIGHT * math.sqrt(clipped[near].mean()))
    solution = admm(problem, start, iterations=ITERATIONS, relaxation=RELAXATION)
    rebuilt, recorded = solution.x[joined(clipped)] / gain, y[clipped]
    return np.where(np.abs(rebuilt) > np.abs(recorded), rebuilt, recorded), History(solution.steps, solution.stop)


def _near(clipped: np.ndarray, frame: Gabor) -> np.ndarray:
    """Which samples share a frame with a `clipped` one."""
    hops = np.logical_or.reduceat(clipped, np.arange(0, len(clipped), frame.hop))
    reach = HOPS_PER_WINDOW - 1
    near = np.convolve(hops, np.ones(2 * reach + 1))[reach:-reach] > 0
    return np.repeat(near, frame.hop)[: len(clipped)]
