"""What a recording has to offer, whether it is a file or an array."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from epilog_cli.dsp.energy import peak_of

LARGEST_EXPONENT = 1023  # of a double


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
    scale = float(np.ldexp(1.0, min(np.frexp(peak_of(samples))[1], LARGEST_EXPONENT)))
    return Scaled(scaled_down(samples.T, scale), scale)


def scaled_down(samples: np.ndarray, scale: float) -> np.ndarray:
    """`samples` / `scale`, as contiguous float32."""
    return np.divide(samples, scale, out=np.empty(samples.shape, np.float32), casting="same_kind")


def scaled_up(samples: np.ndarray, scale: float) -> np.ndarray:
    """`samples` * `scale`, as float64. They stay finite, even once they are rounded to float32's precision."""
    most = 0.999 * np.finfo(np.float64).max / max(scale, 1)
    return samples.astype(np.float64).clip(-most, most) * scale


def excerpts(source: Source, count: int, seconds: float) -> Iterator[Scaled]:
    """Evenly spread parts of a recording, from its start to its end, or all of it if it is no longer than they are.

    They have no DC, and silent ones are passed over. Their cost does not grow with the recording.
    """
    length = round(seconds * source.rate)
    if source.frames <= count * length:
        count = max(1, round(source.frames / length))
        length = source.frames // count
    for start in np.linspace(0, source.frames - length, count).astype(int).tolist():
        samples, scale = read_scaled(source, start, start + length)
        if (samples := samples - samples.mean(axis=1, keepdims=True)).any():
            yield Scaled(samples, scale)
