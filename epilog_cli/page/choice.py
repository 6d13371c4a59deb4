"""Where in a long file its excerpts lie."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epilog_cli.page.doubts import WARNED, Doubt

LEAD = 0.25  # of an excerpt lies before its doubt, so that the change is heard
TRIES = 4  # places that are looked at for each excerpt that no doubt calls for


class Place(NamedTuple):
    """Frames of the input, and the `reason` for them: "whole", "warning", "stretch" or "sample"."""

    frames: range
    reason: str


def choose(
    part: range, rate: int, doubts: list[Doubt], *, count: int, length: int, activity: Callable[[range], float]
) -> list[Place]:
    """All of `part`, or else up to `count` places of `length` frames in it, in order and apart.

    They go to the first `doubts`. The others, at least one of several, are samples with the most `activity`.
    """
    if len(part) <= count * length:
        return [Place(part, "whole")] if part else []
    places: list[Place] = []

    def take(start: int, reason: str) -> None:
        if all(abs(start - place.frames.start) >= length for place in places):
            places.append(Place(range(start, start + length), reason))

    last = part.stop - length
    for doubt in doubts:
        if len(places) < max(1, count - 1) and doubt.end * rate > part.start and doubt.start * rate < part.stop:
            start = min(max(round(doubt.start * rate - LEAD * length), part.start), last)
            take(start, "warning" if doubt.weight == WARNED else "stretch")
    if len(places) < count:
        starts = np.linspace(part.start, last, TRIES * count).astype(int).tolist()
        for start in sorted(starts, key=lambda start: -activity(range(start, start + length))):
            if len(places) < count:
                take(start, "sample")
    return sorted(places, key=lambda place: place.frames.start)
