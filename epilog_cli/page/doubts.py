"""Which parts of a file, and which files of a batch, are worth a listen. A record is a file's object in `--json`."""

from collections.abc import Mapping
from itertools import zip_longest
from typing import Any, NamedTuple

Record = Mapping[str, Any]
Row = Mapping[str, Any]  # what `facts.row` makes of a record

# From 0 to 1, by a stretch's mode. Blind work is a surprise only where an RIR was given.
DOUBT_WITH_RIR = {"blind": 1.0, "partly-deconvolved": 0.5, "unchanged": 0.25}
DOUBT_WITHOUT_RIR = {"unchanged": 0.25}
WARNED = 2.0  # above any stretch


class Doubt(NamedTuple):
    """A time span in seconds of the input, on one `channel` (counted from 1) or on all."""

    start: float
    end: float
    weight: float
    channel: int | None = None


def without_name(message: str, record: Record) -> str:
    """A warning or an error without the input's name in front."""
    return message.removeprefix(f"{record.get('input')}: ")


def warned_times(record: Record) -> list[list[tuple[float, float]]]:
    """For each warning, the (start, end) pairs of the notice that has its text, if there is one."""
    times = {notice["text"]: list(notice["times"]) for notice in record.get("notices", ())}
    return [times.get(without_name(warning, record), []) for warning in record.get("warnings", ())]


def doubts(record: Record) -> list[Doubt]:
    """The times that warnings name, then the doubtful stretches by weight. Among equals, the longest is first.

    Every warning has its first time before any has its second.
    """
    by_warning = (sorted(times, key=lambda span: span[0] - span[1]) for times in warned_times(record))
    warned = [Doubt(span[0], span[1], WARNED) for turn in zip_longest(*by_warning) for span in turn if span]
    return warned + sorted(_doubtful_stretches(record), key=lambda doubt: (-doubt.weight, doubt.start - doubt.end))


def doubtful_share(record: Record) -> float:
    """How much of a file lies in doubtful stretches, each counted by its weight: from 0 to 1."""
    whole = sum(stretch["end"] - stretch["start"] for stretch in record.get("stretches", ()))
    doubtful = sum(doubt.weight * (doubt.end - doubt.start) for doubt in _doubtful_stretches(record))
    return round(doubtful / (whole or 1), 3)


def urgency(row: Row) -> tuple[float, ...]:
    """Sorts first what failed outright, then by warnings, doubtful stretches and noise, and last what was skipped."""
    return (
        ("failed", "done", "skipped").index(row["status"]),
        bool(row["warningCount"]) and row["status"] == "failed",
        -row["warningCount"],
        -row["doubt"],
        float("inf") if row["snr"] is None else row["snr"],
    )


def _doubtful_stretches(record: Record) -> list[Doubt]:
    stretches = record.get("stretches", ())
    weights = DOUBT_WITH_RIR if record.get("rir") or any(part["rir"] for part in stretches) else DOUBT_WITHOUT_RIR
    return [
        Doubt(part["start"], part["end"], weights[part["mode"]], part["channel"])
        for part in stretches
        if part["mode"] in weights
    ]
