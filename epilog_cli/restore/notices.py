"""A warning about a recording, as a record that programs can read."""

from dataclasses import dataclass

UNUSED_SETTINGS = "unused-settings"


@dataclass(frozen=True)
class Notice:
    """`kind` names the cause, and `text` tells it to the user.

    `times` are the (start, end) pairs in seconds of the input that it is about, or none if it is about the whole.
    """

    kind: str
    text: str
    times: tuple[tuple[float, float], ...] = ()
