"""A model without trained weights. It answers the network's questions by rules of thumb about speech and rooms."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import grey_opening, uniform_filter1d

from epilog_cli.dsp.spectra import quantile, smooth, sparsity_gain
from epilog_cli.model.estimate import (
    BANDS,
    CLARITY_DB,
    HOP_SECONDS,
    Candidate,
    Estimate,
    Estimator,
    band_starts,
    frame_at,
)
from epilog_cli.room.blind_decay import LAG, decay_ratio, stops_short

HELD_LAG, HELD = 14, 0.5  # frames, and the correlation of the peaks after them from which notes are held
LEAST_HELD = 125  # frames: in a long reverberation, a vowel may be held for up to 2 s
WINDOW = round(3 / HOP_SECONDS)  # frames over which a judgement is made
TAIL_DELAY, TAIL_LEVEL, TAIL_FLOOR = 4, 0.6, 0.25
DB_PER_NAT = 30  # of fit, for the sparsity that an inverse filter adds


class Rules:
    """It cannot tell speech from noise bin by bin, so its gain for the voice only turns the late tail down."""

    separates = False
    frame = staticmethod(frame_at)

    def estimator(self, power: np.ndarray) -> Estimator:
        return partial(_estimate, power)


class _Outputs(NamedTuple):
    voice: np.ndarray
    mask: np.ndarray
    background: np.ndarray
    music: np.ndarray
    speech: np.ndarray
    clarity: np.ndarray
    fit: np.ndarray


def _estimate(power: np.ndarray, kind: Candidate = Candidate.NONE, candidate: np.ndarray | None = None) -> Estimate:
    floor = smooth(quantile(power, 0.05), 3).astype(np.float32) / -math.log1p(-0.05)
    floor = np.minimum(floor, power.mean(axis=0))
    held, ratio = _held_notes(power), decay_ratio(power)
    background = np.sqrt(np.minimum(floor / (uniform_filter1d(power, 3, axis=0).clip(0) + 1e-30), 1))
    background[held] = 1
    speech = ~held & (np.mean(power[:, 2:250] / (floor[2:250] + 1e-30), axis=1) > 2)
    in_room = np.clip(-10 * math.log10(ratio + 1e-6) - 10, CLARITY_DB[0], 9)
    clarity = fit = np.outer(np.where(stops_short(power), CLARITY_DB[1], in_room), np.ones(BANDS))
    voice = np.ones_like(power)
    if kind == Candidate.PREDICTION and candidate is not None:
        voice = _tail_gain(np.hstack([candidate, power[:, candidate.shape[1] :]]), ratio)
        voice[:, candidate.shape[1] :] **= 2  # prediction leaves the treble its whole tail
    elif candidate is not None:
        fit = clarity + DB_PER_NAT * sparsity_gain(power, candidate, band_starts(), WINDOW // 2)
    music = np.broadcast_to(held[:, None].astype(np.float32), power.shape)
    return _Outputs(voice, voice, background, music, speech.astype(np.float32), clarity, fit)


def _held_notes(power: np.ndarray) -> np.ndarray:
    """The frames in which spectral peaks last for longer than those of speech."""
    magnitude = np.sqrt(power[:, 8:128])
    peaks = np.maximum(magnitude - 1.5 * uniform_filter1d(magnitude, 9, axis=1), 0)
    peaks /= np.linalg.norm(magnitude, axis=1, keepdims=True) + 1e-20
    lasting, whole = (np.sum(peaks * np.roll(peaks, lag, axis=0), axis=1) for lag in (HELD_LAG, 0))
    return grey_opening(uniform_filter1d(lasting - HELD * whole, WINDOW // 3) > 0, LEAST_HELD)


def _tail_gain(power: np.ndarray, ratio: float) -> np.ndarray:
    """A Wiener gain (frames, bins) against the late tail, taken to be an echo of `power` that decays by `ratio`."""
    memory = min(max(ratio, 1e-6), 0.5) ** (1 / (2.6 * LAG))  # what prediction leaves dies slower than the tail
    tail = np.zeros_like(power)
    for t in range(TAIL_DELAY, len(power)):
        tail[t] = memory * tail[t - 1] + (1 - memory) * power[t - TAIL_DELAY]
    tail *= TAIL_LEVEL * min(ratio / 0.1, 1.5) ** 0.7
    return np.maximum(power / (power + tail + 1e-30), TAIL_FLOOR)
