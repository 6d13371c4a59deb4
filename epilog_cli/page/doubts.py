"""Which parts of a file, and which files of a batch, are worth a listen. A record is a file's object in `--json`."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

Record = Mapping[str, Any]

# From 0 to 1, by a stretch's mode. Blind work is a surprise only where an RIR was given.
DOUBT_WITH_RIR = {"blind": 1.0, "partly-deconvolved": 0.5, "unchanged": 0.25}
DOUBT_WITHOUT_RIR = {"unchanged": 0.25}
WARNED = 2.0  # above any stretch

CLOCK = r"(?:\d{1,4}:)?\d{1,5}:\d\d(?:\.\d+)?"
TIMES = re.compile(rf"(?<![\w:])({CLOCK}) to ({CLOCK})|\bat ({CLOCK})")


class Doubt(NamedTuple):
    """A time span in seconds of the input, on one `channel` (counted from 1) or on all."""

    start: float
    end: float
    weight: float
    channel: int | None = None


def without_name(message: str, record: Record) -> str:
    """A warning or an error without the input's name in front."""
    return message.removeprefix(f"{record.get('input')}: ")


def times_named(warning: str) -> list[tuple[float, float]]:
    """The spans that a warning names as "0:16 to 0:23", and the moments that it names as "at 1:02:03"."""
    return [(_seconds(start or at), _seconds(end or at)) for start, end, at in TIMES.findall(warning)]


def doubts(record: Record) -> list[Doubt]:
    """The times that warnings name and the doubtful stretches: the weightiest first, and of those the longest."""
    warnings = (without_name(warning, record) for warning in record.get("warnings", ()))
    warned = [Doubt(start, end, WARNED) for warning in warnings for start, end in times_named(warning)]
    return sorted(warned + _doubtful_stretches(record), key=lambda doubt: (-doubt.weight, doubt.start - doubt.end))


def urgency(record: Record) -> tuple[float, ...]:
    """Sorts first what failed outright, then by warnings, doubtful stretches and noise, and last what was skipped."""
    whole = sum(stretch["end"] - stretch["start"] for stretch in record.get("stretches", ()))
    share = sum(doubt.weight * (doubt.end - doubt.start) for doubt in _doubtful_stretches(record)) / (whole or 1)
    status, snr = ("failed", "done", "skipped").index(record["status"]), record.get("snr_db")
    return (
        status,
        bool(record.get("warnings")) and record["status"] == "failed",
        -len(record.get("warnings", ())),
        -round(share, 3),
        float("inf") if snr is None else snr,
    )


def _doubtful_stretches(record: Record) -> list[Doubt]:
    stretches = record.get("stretches", ())
    weights = DOUBT_WITH_RIR if record.get("rir") or any(part["rir"] for part in stretches) else DOUBT_WITHOUT_RIR
    return [
        Doubt(part["start"], part["end"], weights[part["mode"]], part["channel"])
        for part in stretches
        if part["mode"] in weights
    ]


def _seconds(clock: str) -> float:
    return sum(float(part) * 60**place for place, part in enumerate(reversed(clock.split(":"))))
