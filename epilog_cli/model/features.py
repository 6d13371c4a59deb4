"""The network's inputs. Training and use share this code.

The network compares two power spectrograms: the recording, and a candidate for the dry voice that a linear filter made
of it. Both are measured against the recording's running level, so that gain and colour do not matter.

Arrays here are (rows, frames). A row is an STFT bin up to 8 kHz, and a wide band above.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

BINS = 256  # rows of one bin each
TREBLE_EDGES = (BINS, 288, 320, 352, 400, 448, 512, 576, 640)  # in bins: the bands from 8 to 20 kHz
ROWS = BINS + len(TREBLE_EDGES) - 1
STRIDE = 4  # frames in one step of what changes slowly
LEVEL_STEPS = 47  # 3 s
LEVEL_EXPONENT = 0.3  # of power, so that the level follows neither the pauses nor the peaks
SILENCE = 1e-8  # of the running mean power
ENVELOPE_ROWS = 4  # that share a value of the spectral envelope


class Features(NamedTuple):
    """A recording's `log` magnitude against its running `level`, and the power that counts as `silence`.

    `context` (3, ROWS, steps) has each row's running mean and minimum of `log`, and how far its level stands above
    its neighbours'. `envelope` is the level's shape. All but `log` have one column for STRIDE frames.
    """

    log: np.ndarray
    level: np.ndarray
    silence: np.ndarray
    context: np.ndarray
    envelope: np.ndarray

    def measure(self, rows: np.ndarray) -> np.ndarray:
        """The log magnitude of other power `rows` on the same scale."""
        log = np.log(rows + held(self.silence))
        log *= 0.5
        log -= held(self.level)
        return log


def features_of(rows: np.ndarray) -> Features:
    silence = SILENCE * _running(_pooled(rows.mean(axis=0, keepdims=True))) + np.float32(1e-24)
    log = np.log(rows + held(silence))
    level = np.log(_running(_pooled(np.exp(LEVEL_EXPONENT * log))) + 1e-9) * (0.5 / LEVEL_EXPONENT)
    log *= 0.5
    log -= held(level)
    slow = _pooled(log)
    least = minimum_filter1d(uniform_filter1d(slow, 3, axis=1), LEVEL_STEPS, axis=1)
    context = np.stack([_running(slow), least, level - uniform_filter1d(level, 9, axis=0)])
    envelope = level.reshape(-1, ENVELOPE_ROWS, level.shape[1]).max(axis=1)
    return Features(log, level, silence, context, np.maximum(envelope - envelope.max(axis=0), -9) * 0.4 + 1)


def to_rows(power: np.ndarray) -> np.ndarray:
    """The rows of a power spectrogram (frames, bins). Frames are added up to a multiple of STRIDE."""
    frames, bins = power.shape
    rows = np.zeros((ROWS, frames + -frames % STRIDE), np.float32)
    rows[: min(BINS, bins), :frames] = power[:, :BINS].T
    if starts := [edge for edge in TREBLE_EDGES[:-1] if edge < bins - 1]:
        sums = np.add.reduceat(power[:, : TREBLE_EDGES[-1]], starts, axis=1)
        rows[BINS : BINS + len(starts), :frames] = (sums / np.diff(TREBLE_EDGES)[: len(starts)]).T
    rows[:, frames:] = rows[:, frames - 1 : frames]
    return rows


def to_bins(rows: np.ndarray, frames: int, bins: int) -> np.ndarray:
    """Values by row as an array (frames, bins). The highest row that holds sound also serves the bins above it."""
    widths = np.bincount(np.searchsorted([*range(1, BINS), *TREBLE_EDGES[:-1]], np.arange(bins - 1), "right"))
    widths[-1] += 1
    return np.repeat(rows[: len(widths), :frames].T, widths, axis=1)


def held(values: np.ndarray) -> np.ndarray:
    """Values by step, with a column for each frame."""
    return np.repeat(values, STRIDE, axis=-1)


def _pooled(values: np.ndarray) -> np.ndarray:
    return (values.reshape(-1, STRIDE) @ np.full(STRIDE, 1 / STRIDE, np.float32)).reshape(len(values), -1)


def _running(values: np.ndarray) -> np.ndarray:
    """The mean over LEVEL_STEPS. A running sum may round to just beyond the values' range, and is held within it."""
    return np.maximum(uniform_filter1d(values, LEVEL_STEPS, axis=1), values.min(axis=1, keepdims=True))
