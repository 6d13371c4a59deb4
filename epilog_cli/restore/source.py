"""What a recording has to offer, whether it is a file or an array."""

from typing import NamedTuple, Protocol

import numpy as np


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


class Scaled(NamedTuple):
    """Float32 `samples` (channels, samples) that peak between 0.5 and 1, once divided by `scale`, a power of two."""

    samples: np.ndarray
    scale: float


def read_scaled(source: Source, start: int, stop: int) -> Scaled:
    samples = source.read(start, stop)
    scale = float(np.ldexp(1.0, np.frexp(max(samples.max(initial=0), -samples.min(initial=0)))[1]))
    scaled = np.divide(samples.T, scale, out=np.empty(samples.shape[::-1], np.float32), casting="same_kind")
    return Scaled(scaled, scale)
