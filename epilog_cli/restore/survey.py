"""One pass over a recording: its levels, and the excerpts from which the room is judged."""

from typing import NamedTuple, Protocol

import numpy as np

EXCERPT_SECONDS = 6
EXCERPTS = 2
READ_VALUES = 1 << 17


class Source(Protocol):
    """Audio with random access."""

    @property
    def rate(self) -> int: ...

    @property
    def frames(self) -> int: ...

    @property
    def channels(self) -> int: ...

    def read(self, start: int, stop: int) -> np.ndarray:
        """Finite samples, (stop - start, channels)."""


class Survey(NamedTuple):
    """The recording's `peak`, then each channel's mean `power` and `excerpts` (channels, count, samples) at peak 1."""

    peak: float
    power: np.ndarray
    excerpts: np.ndarray


def survey(source: Source) -> Survey:
    """Excerpts are the stretches with the most activity, so that neither a long pause nor one bang decides."""
    step = max(1, min(source.frames, source.rate // 2))
    stride = step * max(1, READ_VALUES // (step * source.channels))
    pieces = []
    for start in range(0, source.frames, stride):
        chunk = source.read(start, min(start + stride, source.frames))
        top = max(chunk.max(), -chunk.min())
        squares = np.square(chunk / (top or 1))
        pieces.append((top, np.add.reduceat(squares, range(0, len(chunk), step)).astype(np.float32)))
    peak = float(max((top for top, _ in pieces), default=0))
    if not peak:
        return Survey(0.0, np.zeros(source.channels), np.zeros((source.channels, 1, 0), np.float32))
    energy = np.concatenate([sums * (top / peak) ** 2 for top, sums in pieces], dtype=float)

    span = 2 * EXCERPT_SECONDS
    length = source.frames if len(energy) < 2 * span else span * step
    activity = np.convolve(energy.sum(axis=1) ** 0.25, np.ones(min(span, len(energy))), "valid")
    excerpts: list[np.ndarray] = []
    while len(excerpts) < (1 if length == source.frames else EXCERPTS) and activity.max() > 0:
        first = int(activity.argmax())
        activity[max(0, first - span + 1) : first + span] = 0
        start = min(first * step, source.frames - length)
        excerpts.append((source.read(start, start + length).T / peak).astype(np.float32))
    return Survey(peak, energy.sum(axis=0) / source.frames, np.stack(excerpts, axis=1))
