"""The scores of many files: a row for each, their means, and both as CSV."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from epilog_cli.study.evaluate import Clip, Evaluation, evaluate, read_clip
from epilog_cli.study.partners import Match, Unmatched
from epilog_cli.study.scores import METRICS
from epilog_cli.system.errors import InputError
from epilog_cli.system.files import csv_cell

COLUMNS = ("kind", "file", "reference", *METRICS, "delay_s", "seconds", "note")


class Row(NamedTuple):
    """A file's `result`, or else the `error`. The `warnings` are about the file and its reference."""

    match: Match
    result: Evaluation | None
    warnings: list[str]
    error: str | None = None


class Mean(NamedTuple):
    """Each score's mean over those of a group's scored `files` that have it. `gaps` says which do not."""

    group: str
    files: int
    values: dict[str, float]
    gaps: list[str]


def score_match(match: Match, *, channel: int | None, shared: Clip | None) -> Row:
    """Score against the `shared` reference if all files have the same. A failure is returned, not raised."""
    try:
        reference = shared or read_clip(match.reference, channel=channel)
        result = evaluate(read_clip(match.file, channel=channel), reference)
    except InputError as error:
        return Row(match, None, [], str(error))
    return Row(match, result, result.warnings if shared else reference.warnings + result.warnings)


def means_of(rows: Iterable[Row]) -> list[Mean]:
    groups = defaultdict(list)
    for row in rows:
        if row.match.group and row.result:
            groups[row.match.group].append(row.result.scores)
    means = []
    for group, files in groups.items():
        columns = {key: [scores.values[key] for scores in files if key in scores.values] for key in METRICS}
        values = {key: fmean(column) for key, column in columns.items() if column}
        gaps = Counter(gap for scores in files for gap in scores.gaps())
        means.append(
            Mean(group, len(files), values, [f"{n} of {len(files)} files have {gap}" for gap, n in gaps.items()])
        )
    return means


def write_csv(path: Path, rows: Iterable[Row], unmatched: Iterable[Unmatched], means: Iterable[Mean]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()

        def write(kind: str, numbers: Mapping[str, float], **texts: object) -> None:
            cells = {key: f"{value:z.{7 if key == 'delay_s' else 4}f}" for key, value in numbers.items()}
            writer.writerow({"kind": kind, **cells, **{key: csv_cell(str(text or "")) for key, text in texts.items()}})

        for match, result, warnings, error in rows:
            if result:
                numbers = {**result.scores.values, "delay_s": result.delay, "seconds": result.seconds}
                note = "; ".join([*warnings, *result.scores.gaps()])
                write("scored", numbers, file=match.file, reference=match.reference, note=note)
            else:
                write("failed", {}, file=match.file, reference=match.reference, note=error)
        for lone in unmatched:
            write("unmatched", {}, file=lone.file, reference=lone.reference, note=lone.reason)
        for mean in means:
            write("mean", mean.values, file=mean.group, note="; ".join([f"mean of {mean.files}", *mean.gaps]))
