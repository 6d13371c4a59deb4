"""What a recording has to offer, whether it is a file or an array."""

from typing import NamedTuple, Protocol

import numpy as np

from epilog_cli.dsp.energy import peak_of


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
    scale = float(np.ldexp(1.0, np.frexp(peak_of(samples))[1]))
    return Scaled(scaled_down(samples.T, scale), scale)


def scaled_down(samples: np.ndarray, scale: float) -> np.ndarray:
    """`samples` / `scale`, as contiguous float32."""
    return np.divide(samples, scale, out=np.empty(samples.shape, np.float32), casting="same_kind")
