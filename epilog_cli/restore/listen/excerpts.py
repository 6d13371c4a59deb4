"""A few fixed parts of a recording, from which what holds for all of it is judged at a cost that does not grow."""

from collections.abc import Iterator

import numpy as np

from epilog_cli.restore.source import Source, read_scaled

SECONDS = 10  # at least; enough for an RIR's imprint to show
MOST = 6


def excerpts(source: Source) -> Iterator[np.ndarray]:
    """Evenly spread excerpts (channels, samples) without DC. Those that are silent are passed over."""
    count = min(MOST, max(1, source.frames // (SECONDS * source.rate)))
    step = source.frames // count
    length = min(step, 3 * SECONDS * source.rate // 2)
    for start in range((step - length) // 2, count * step, step):
        y = read_scaled(source, start, start + length)[0]
        y -= y.mean(axis=1, keepdims=True)
        if y.any():
            yield y
