"""A few fixed parts of a recording, from which what holds for all of it is judged at a cost that does not grow."""

from collections.abc import Iterator

import numpy as np

from epilog_cli.restore.listen.channels import loud, loudness
from epilog_cli.restore.source import Scaled, Source, read_scaled

SECONDS = 10  # at least; enough for an RIR's imprint to show
MOST_SECONDS, LEVEL_SECONDS = 15, 8
MOST = 6


def excerpts(source: Source) -> Iterator[np.ndarray]:
    """Evenly spread excerpts (channels, samples) without DC. Those that are silent are passed over."""
    for y, _ in _scaled(source, MOST_SECONDS):
        y -= y.mean(axis=1, keepdims=True)
        if y.any():
            yield y


def loud_db(source: Source) -> np.ndarray | None:
    """The level of each channel in the loud moments of its loudest excerpt. A short recording needs none."""
    if source.frames < 2 * SECONDS * source.rate:
        return None
    return np.max([loud(loudness(y, source.rate), scale) for y, scale in _scaled(source, LEVEL_SECONDS)], axis=0)


def _scaled(source: Source, seconds: int) -> Iterator[Scaled]:
    count = min(MOST, max(1, source.frames // (SECONDS * source.rate)))
    step = source.frames // count
    length = min(step, seconds * source.rate)
    return (read_scaled(source, start, start + length) for start in range((step - length) // 2, count * step, step))
