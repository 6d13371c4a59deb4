"""Cut a recording into overlapping blocks, and join the results without a seam."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

# Up to each rate. Longer blocks spend less on their context, and shorter ones keep two workers near 500 MB.
BLOCK_SECONDS = {16_000: 45, 24_000: 27, math.inf: 15}
FADE_SECONDS = 0.1
CONTEXT_SECONDS = 1.25  # on each side at least, as judgement and solution are poorer near a block's edges


class Span(NamedTuple):
    """Block `number` reads the samples `start:stop`, and keeps `first:last`. The fades are lengths in samples."""

    number: int
    start: int
    first: int
    last: int
    stop: int
    fade_in: int = 0
    fade_out: int = 0


def block_seconds(rate: int) -> float:
    """The most that a block keeps, unless an RIR is very long."""
    return next(seconds for highest, seconds in BLOCK_SECONDS.items() if rate <= highest)


def cut(samples: int, rate: int, tail: int) -> list[Span]:
    """Blocks that are equally long with their context, and so share FFT lengths. A long `tail` makes both longer."""
    context = max(round(CONTEXT_SECONDS * rate), tail)
    count = max(1, math.ceil(samples / max(block_seconds(rate) * rate, 6 * tail)))
    fade = round(FADE_SECONDS * rate)
    joins = [context + (samples - 2 * context - fade) * k // count for k in range(1, count)]
    spans = []
    for number, (first, end) in enumerate(pairwise([0, *joins, samples]), 1):
        start, last = max(0, first - context), min(end + fade, samples)
        spans.append(Span(number, start, first, last, min(last + context, samples), min(first, fade), last - end))
    return spans


class Joiner:
    """Crossfades consecutive blocks, and keeps the samples of `part`."""

    def __init__(self, part: range) -> None:
        self._part, self._overlap = part, np.zeros((1, 1))

    def add(self, span: Span, samples: np.ndarray) -> np.ndarray:
        """The finished part of a block's `samples` (channels, span.stop - span.start), which are overwritten."""
        kept = samples[:, span.first - span.start : span.last - span.start]
        falling = np.cos(np.linspace(0, np.pi / 2, span.fade_in)) ** 2
        kept[:, : span.fade_in] += falling * (self._overlap - kept[:, : span.fade_in])
        end = kept.shape[1] - span.fade_out
        self._overlap = kept[:, end:].copy()
        return kept[:, max(0, self._part.start - span.first) : max(0, min(end, self._part.stop - span.first))]
