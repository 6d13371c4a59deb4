"""A part of a recording, as --start and --duration or a manifest's row name it."""

import re
from typing import NamedTuple

CLOCK = re.compile(r"(?:(?:([0-9]{1,4}):)?([0-9]{1,6}):)?([0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+)")


class Part(NamedTuple):
    """In seconds. Without a `duration` it lasts to the end."""

    start: float
    duration: float | None

    @property
    def label(self) -> str:
        """For a file name: its start and end in milliseconds, which sort by time."""
        end = "end" if self.duration is None else f"{1000 * (self.start + self.duration):08.0f}"
        return f"{1000 * self.start:08.0f}-{end}"


def parse_time(text: str) -> float | None:
    """The seconds in 90, 1:30 or 0:01:30.5, or None if `text` is no such time."""
    match = CLOCK.fullmatch(text.strip())
    numbers = [float(number) for number in match.groups() if number] if match else []
    if not numbers or max(numbers[1:], default=0) >= 60:
        return None
    return sum(number * 60**place for place, number in enumerate(reversed(numbers)))
