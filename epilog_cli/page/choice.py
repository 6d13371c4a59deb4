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

    Warned times get them first, and then the other `doubts`. The rest are samples with the most `activity`: of several
    places at least one is, unless warnings need them all.
    """
    if len(part) <= count * length:
        return [Place(part, "whole")] if part else []
    places: list[Place] = []
    last = part.stop - length

    def is_free(start: int) -> bool:
        return part.start <= start <= last and all(abs(start - place.frames.start) >= length for place in places)

    for doubt in doubts:
        first, stop = max(round(doubt.start * rate), part.start), min(round(doubt.end * rate) + 1, part.stop)
        is_heard = any(first < place.frames.stop and place.frames.start < stop for place in places)
        if first >= stop or is_heard or len(places) >= (count if doubt.weight == WARNED else max(1, count - 1)):
            continue
        best = min(max(first - round(LEAD * length), part.start), last)
        beside = (start for place in places for start in (place.frames.stop, place.frames.start - length))
        starts = [start for start in (best, *beside) if is_free(start) and start <= first < start + length]
        if starts:
            places.append(
                Place(range(starts[0], starts[0] + length), "warning" if doubt.weight == WARNED else "stretch")
            )
    if len(places) < count:
        starts = np.linspace(part.start, last, TRIES * count).astype(int).tolist()
        for start in sorted(starts, key=lambda start: -activity(range(start, start + length))):
            if len(places) < count and is_free(start):
                places.append(Place(range(start, start + length), "sample"))
    return sorted(places, key=lambda place: place.frames.start)
