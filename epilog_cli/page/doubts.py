"""Which parts of a file, and which files of a batch, are worth a listen. A record is a file's object in `--json`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

Record = Mapping[str, Any]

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
    """The times that warnings name and the doubtful stretches: the weightiest first, and of those the longest."""
    warned = [Doubt(start, end, WARNED) for times in warned_times(record) for start, end in times]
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
