"""Dereverberation without an RIR: delayed linear prediction under the EPILOG prior, then suppression of the tail."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epilog_cli.dsp.energy import energy, power
from epilog_cli.dsp.spectra import smooth
from epilog_cli.restore.cepstrum import FastDCT
from epilog_cli.restore.logs import summed
from epilog_cli.restore.methods import circle_for, frame_for
from epilog_cli.restore.reverberance import Reverberance
from epilog_cli.solver import L1Norm, LogMagnitude, Step
from epilog_cli.solver.descent import SigmaBlock

WINDOW_MS, HOP_SECONDS = 80, 0.02
DELAY = 2  # frames between a sound and the first that may predict it; nearer ones would predict the speech itself
TAPS, ALL_TAPS = 28, 48  # frames of history per channel, and over all channels
ROUNDS, HIGH_ROUNDS = 4, 1  # in the first band, and in those above it, which gain nothing from more
RIDGE = 10.0
PRIOR = LogMagnitude(FastDCT(), L1Norm(free_dc=True), gamma=0.8, epsilon=0.01)
TAIL_DELAY, TAIL_LEVEL, TAIL_FLOOR = 3, 0.6, 0.25
BAND_BINS = 640  # about 8 kHz at a time, to bound the memory
CHUNK_VALUES = 200_000  # of history at a time, so that it stays in cache


class Predicted(NamedTuple):
    samples: np.ndarray
    steps: list[Step]


def dereverb_blind(y: np.ndarray, rate: int, room: Reverberance, *, iterations: int = ROUNDS) -> Predicted:
    """Each channel of `y` (channels, samples), float32, less the reverberation that all of them predict."""
    count, frame = y.shape[1], frame_for(rate, WINDOW_MS, 0.75)
    size = circle_for(count + 2 * frame.size, [frame])
    heard = frame.forward(np.pad(y, ((0, 0), (frame.size, size - count - frame.size))))
    level = smooth(power(heard).mean(axis=(0, 1)), 9)
    scale = np.sqrt(level + 1e-9 * level.mean() + 1e-30).astype(np.float32)
    early, logs = np.empty_like(heard), []
    for low in range(0, frame.bins - 1, BAND_BINS):
        band = slice(low, low + BAND_BINS + 1)
        rounds = min(iterations, HIGH_ROUNDS if low else ROUNDS)
        part, steps = _predict(heard[..., band] / scale[band], RIDGE / room.strength**2, rounds)
        early[..., band] = part * (scale[band] * _tail_gain(power(part).mean(axis=0), room))
        logs.append(steps)
    del heard
    return Predicted(frame.adjoint(early, overwrite=True)[:, frame.size : frame.size + count], summed(logs))


def _predict(heard: np.ndarray, ridge: float, rounds: int) -> tuple[np.ndarray, list[Step]]:
    """Minimise ridge |g|^2 / 2 + Omega(z), where z = heard - g * past, over the filters g and sigma in turn.

    This is WPE with the source variance exp(2 sigma). The first term, logged as the fidelity, holds z near the input.
    """
    channels, frames, bins = heard.shape
    taps = max(2, min(TAPS, ALL_TAPS // channels))
    present = np.ascontiguousarray(heard.transpose(2, 0, 1))
    past = sliding_window_view(np.pad(present, ((0, 0), (0, 0), (taps + DELAY - 1, 0))), frames, axis=2)[:, :, :taps]
    chunk = max(1, CHUNK_VALUES // (channels * taps * frames))

    magnitude = np.sqrt(power(heard).mean(axis=0))
    block = SigmaBlock(PRIOR, magnitude)
    block.descend(magnitude, rounds=3)
    early, steps = np.empty_like(present), []
    for k in range(1, rounds + 1):
        weights, filter_energy = np.exp(-2 * block.sigma.T, order="C")[:, None], 0.0
        for first in range(0, bins, chunk):
            part = slice(first, first + chunk)
            history = np.ascontiguousarray(past[part]).reshape(-1, channels * taps, frames)
            weighted = (history.conj() * weights[part]).swapaxes(1, 2)
            normal = (history @ weighted).astype(np.complex128) + ridge * np.eye(channels * taps)
            filters = np.linalg.solve(normal.swapaxes(1, 2), (present[part] @ weighted).swapaxes(1, 2))
            early[part] = present[part] - filters.swapaxes(1, 2).astype(np.complex64) @ history
            filter_energy += energy(filters)
        previous, magnitude = magnitude, np.sqrt(power(early).mean(axis=1).T, order="C")
        fidelity, regularizer = ridge * filter_energy / (2 * channels), block.descend(magnitude)
        steps.append(
            Step(k, fidelity + regularizer, fidelity, regularizer, 0.0, math.sqrt(energy(magnitude - previous)))
        )
    return np.ascontiguousarray(early.transpose(1, 2, 0)), steps


def _tail_gain(level: np.ndarray, room: Reverberance) -> np.ndarray:
    """A Wiener gain (frames, bins) against the late tail, taken to be a decaying echo of the power `level`."""
    memory = 1e-6 ** (HOP_SECONDS / (2 * room.decay))  # what prediction leaves of a tail dies slower than the tail
    tail = np.zeros_like(level)
    for t in range(TAIL_DELAY, len(level)):
        tail[t] = memory * tail[t - 1] + (1 - memory) * level[t - TAIL_DELAY]
    tail *= TAIL_LEVEL * room.strength * min(room.linger / 0.1, 1.5) ** 0.7
    return np.maximum(level / (level + tail + 1e-30), TAIL_FLOOR)
