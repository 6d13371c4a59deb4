"""What the networks see. Training and use share this code.

They compare two power spectrograms: the recording, and a candidate for the dry sound that a linear filter made of it.
Both are measured against the recording's running level in each bin, so gain, colour and a loud neighbour do not matter.
Arrays here are (bins, frames).
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from epilog_cli.dsp import fft
from epilog_cli.dsp.stft import Stft

HOP_SECONDS = 0.016  # frames are twice as long, so a bin is 31.25 Hz wide
BINS = 256  # up to 8 kHz
STRIDE = 4  # frames in one step of what changes slowly
LEVEL_STEPS = 47  # 3 s
LEVEL_EXPONENT = 0.3  # of power, so that the level follows neither the pauses nor the peaks
DEPTH = 1e-8  # of the running mean power: what lies below counts as silence
SHAPE_BINS = 4
LISTENER_INPUTS = 2 * BINS + BINS // SHAPE_BINS + 1, 13  # by frame and by bin
MASKER_INPUTS = 3 * BINS + BINS // SHAPE_BINS, 17
LEAST_GUESS, LEAST_TAIL = 0.02, -4  # a gain, and a log magnitude


class Candidate(IntEnum):
    """Where the listener's candidate comes from."""

    RECORDING = 0
    INVERSE = 1


class Levelled(NamedTuple):
    """A recording's `log` magnitude against its `level`. That and its `floor` have one column for STRIDE frames."""

    log: np.ndarray
    level: np.ndarray
    floor: np.ndarray

    def measure(self, power: np.ndarray) -> np.ndarray:
        """The log magnitude of another spectrogram (frames, bins) on the same scale."""
        log = np.log(_arranged(power) + _held(self.floor))
        log *= 0.5
        log -= _held(self.level)
        return log


def frame_at(rate: int) -> Stft:
    """The networks' frame at any rate. Its bins are as wide as at 16 kHz, to within a few per cent."""
    hop = 2 * fft.fast_length(max(1, round(0.985 * HOP_SECONDS * rate / 2)))
    return Stft(2 * hop, hop)


def levelled(power: np.ndarray) -> Levelled:
    """`power` is (frames, bins), with any number of bins. Frames are added up to a multiple of STRIDE."""
    arranged = _arranged(power)
    floor = DEPTH * _running(_pooled(arranged.mean(axis=0, keepdims=True))) + np.float32(1e-24)
    log = np.log(arranged + _held(floor))
    level = np.log(_running(_pooled(np.exp(LEVEL_EXPONENT * log))) + 1e-9) * (0.5 / LEVEL_EXPONENT)
    log *= 0.5
    log -= _held(level)
    return Levelled(log, level, floor)


def listener_inputs(heard: Levelled, x: np.ndarray, kind: Candidate) -> tuple[np.ndarray, np.ndarray]:
    """The inputs of each frame (inputs, frames) and of each bin (inputs, BINS, frames).

    `x` is the candidate, measured against `heard`.
    """
    flag = np.full((1, x.shape[1]), kind == Candidate.INVERSE, np.float32)
    return np.concatenate([x, heard.log, _shape(heard), flag]), _by_bin(heard, x, LISTENER_INPUTS[1])


def masker_inputs(heard: Levelled, x: np.ndarray, tail: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for what prediction leaves, with the `tail` that it took away and the listener's `guess` at a gain."""
    by_bin = _by_bin(heard, x, MASKER_INPUTS[1])
    by_bin[-4], by_bin[-3] = 0.5 * np.log(_arranged(guess) + LEAST_GUESS) + 0.5, np.maximum(tail, LEAST_TAIL)
    padded = np.pad(by_bin[-4:-2], ((0, 0), (1, 1), (1, 1)), "edge")
    by_bin[-2], by_bin[-1] = padded[0, 1:-1, :-2] + padded[0, 1:-1, 2:], padded[1, :-2, 1:-1] + padded[1, 2:, 1:-1]
    return np.concatenate([x, heard.log, _shape(heard), by_bin[-4]]), by_bin


def _shape(heard: Levelled) -> np.ndarray:
    shape = heard.level.reshape(-1, SHAPE_BINS, heard.level.shape[1]).max(axis=1)
    return _held(np.maximum(shape - shape.max(axis=0), -9) * 0.4 + 1)


def _by_bin(heard: Levelled, x: np.ndarray, count: int) -> np.ndarray:
    """Each bin's neighbourhood, in an array with room for a `count` of inputs."""
    y, level, frames = heard.log, heard.level, x.shape[1]
    wide_x, wide_y = np.pad(x, ((2, 2), (5, 3)), "edge"), np.pad(y, ((0, 0), (3, 2)), "edge")

    def near(later: int, higher: int = 0) -> np.ndarray:
        return wide_x[2 + higher : 2 + higher + BINS, 5 + later : 5 + later + frames]

    by_bin = np.empty((count, BINS, frames), np.float32)
    by_bin[0], by_bin[1], by_bin[2], by_bin[3] = x, near(-1), near(1), y
    pairs = [(near(-2), near(-3)), (near(-4), near(-5)), (near(2), near(3))]
    pairs += [(near(0, -1), near(0, 1)), (near(0, -2), near(0, 2))]
    pairs += [(wide_y[:, :frames], wide_y[:, 2:-3]), (wide_y[:, 4:-1], wide_y[:, 5:])]
    for row, (first, second) in zip(by_bin[4:], pairs, strict=False):
        np.add(first, second, out=row)
    by_bin[11] = _held(_running(_pooled(y)))  # near 0 where the bin is steady
    by_bin[12] = _held(level - uniform_filter1d(level, 9, axis=0))  # high for hum
    return by_bin


def _arranged(power: np.ndarray) -> np.ndarray:
    frames, bins = len(power), min(BINS, power.shape[1])
    arranged = np.zeros((BINS, frames + -frames % STRIDE), np.float32)
    arranged[:bins, :frames] = power[:, :bins].T
    arranged[:, frames:] = arranged[:, frames - 1 : frames]
    return arranged


def _pooled(values: np.ndarray) -> np.ndarray:
    return (values.reshape(-1, STRIDE) @ np.full(STRIDE, 1 / STRIDE, np.float32)).reshape(len(values), -1)


def _held(values: np.ndarray) -> np.ndarray:
    return np.repeat(values, STRIDE, axis=1)


def _running(values: np.ndarray) -> np.ndarray:
    """The mean over LEVEL_STEPS. A running sum may round to just beyond the values' range, and is held within it."""
    return np.maximum(uniform_filter1d(values, LEVEL_STEPS, axis=1), values.min(axis=1, keepdims=True))
