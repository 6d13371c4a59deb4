"""Cut a recording into overlapping blocks, and join the results without a seam."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epilog_cli.restore.plan import Plan

BLOCK_SECONDS = 15.0
FADE_SECONDS = 0.1
CONTEXT_SECONDS = 1.0  # on each side at least, as the solution is poorer near a block's edges


class Span(NamedTuple):
    """A block reads the frames `start:stop` and keeps `first:last`, fading in and out over that many frames."""

    start: int
    first: int
    last: int
    stop: int
    fade_in: int = 0
    fade_out: int = 0


def cut(frames: int, plan: Plan) -> list[Span]:
    """Blocks that are equally long with their context, and so share FFT lengths. A long RIR makes both longer."""
    tail = max((track.fit.response.samples.shape[1] for track in plan.tracks if track.fit), default=0)
    context = max(round(CONTEXT_SECONDS * plan.rate), tail)
    count = max(1, math.ceil(frames / max(BLOCK_SECONDS * plan.rate, 6 * tail)))
    fade = round(FADE_SECONDS * plan.rate)
    joins = [context + (frames - 2 * context - fade) * k // count for k in range(1, count)]
    spans = []
    for first, end in pairwise([0, *joins, frames]):
        last = min(end + fade, frames)
        spans.append(
            Span(max(0, first - context), first, last, min(last + context, frames), min(first, fade), last - end)
        )
    return spans


class Joiner:
    """Crossfades consecutive blocks."""

    def __init__(self) -> None:
        self._overlap = np.zeros((1, 0), np.float32)

    def add(self, span: Span, samples: np.ndarray) -> np.ndarray:
        """What is final of the block `samples` (channels, span.stop - span.start), which is overwritten."""
        kept = samples[:, span.first - span.start : span.last - span.start]
        rising = np.sin(np.linspace(0, np.pi / 2, span.fade_in)) ** 2
        kept[:, : span.fade_in] = rising * kept[:, : span.fade_in] + (1 - rising) * self._overlap
        end = kept.shape[1] - span.fade_out
        self._overlap = kept[:, end:].copy()
        return kept[:, :end]
