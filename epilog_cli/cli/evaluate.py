"""`epilog evaluate`."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from epilog_cli.cli.console import complain, say, warn
from epilog_cli.cli.rir import force_option
from epilog_cli.cli.values import COUNT, FILE, FILE_OR_STREAM
from epilog_cli.system.errors import InputError
from epilog_cli.system.files import STREAM, atomic, check_outputs
from epilog_cli.system.workers import default_cores, workers

if TYPE_CHECKING:
    from epilog_cli.study.partners import Unmatched
    from epilog_cli.study.sheet import Mean, Row

EXAMPLES = """\b
Examples:
  epilog evaluate talk.wav talk.dereverb.wav --reference dry.wav
  epilog evaluate recorded/ cleaned/ --reference dry/ --csv scores.csv
"""


@click.command(epilog=EXAMPLES, no_args_is_help=True)
@click.argument("inputs", metavar="FILE_OR_FOLDER...", nargs=-1, required=True, type=FILE_OR_STREAM)
@click.option("--reference", type=FILE, required=True, metavar="DRY", help="The dry speech: a file, or a folder.")
@click.option("--channel", type=COUNT, metavar="N", help="The channel to use of files with several. Default: 1.")
@click.option("--csv", "csv_path", type=FILE, help="Also write the scores and their means to this file.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object per line instead of the table.")
@click.option("-j", "--jobs", type=COUNT, metavar="N", help="Cores to use for folders. Default: all, at most 4.")
@click.option("-q", "--quiet", is_flag=True, help="Do not say why a score is missing.")
@force_option
@click.pass_context
def evaluate(
    ctx: click.Context,
    inputs: tuple[Path, ...],
    reference: Path,
    channel: int | None,
    csv_path: Path | None,
    as_json: bool,
    jobs: int | None,
    quiet: bool,
    force: bool,
) -> None:
    """Score files or folders against the dry speech.

    Two folders are paired by relative name, whatever the extension, and each folder gets its means. Each file is
    aligned with its reference first, and may have another rate, level or length. SI-SNR is in dB; STOI, ESTOI and
    ViSQOL need the extra `metrics`. Higher is better, and a dash is a score that could not be computed.
    """
    from epilog_cli.study.evaluate import read_clip
    from epilog_cli.study.partners import find_partners, is_folder
    from epilog_cli.study.scores import METRICS, VISQOL_MAPPING
    from epilog_cli.study.sheet import means_of, score_match, write_csv

    matches, unmatched = find_partners(inputs, reference)
    if not matches:
        raise InputError(f"{unmatched[0].file}: {unmatched[0].reason} No file was paired: check names and subfolders.")
    if csv_path:
        read = {path for pair in (*matches, *unmatched) for path in pair[:2] if path}
        check_outputs([csv_path], protected=read, force=force)
    shared = None if is_folder(reference) else read_clip(reference, channel=channel)
    for warning in shared.warnings if shared else ():
        warn(warning)
    cores = min(jobs or default_cores(), len(matches)) if any(map(is_folder, inputs)) and STREAM not in inputs else 1

    with ExitStack() as stack:
        sheet = csv_path and stack.enter_context(atomic(csv_path, force=force))  # fails before the work, if at all
        spread = stack.enter_context(workers(cores))
        if not as_json:
            click.echo(_line([metric.title for metric in METRICS.values()], "delay (ms)", "file"))
        rows: list[Row] = []
        for row in spread(partial(score_match, channel=channel, shared=shared), matches):
            rows.append(row)
            _show_row(row, as_json=as_json, quiet=quiet)
        for lone in unmatched:
            _show_unmatched(lone, as_json=as_json)
        means = means_of(rows)
        for mean in means:
            _show_mean(mean, as_json=as_json, quiet=quiet)
        if sheet:
            write_csv(sheet, rows, unmatched, means)
    if not as_json and any(row.result and "visqol" in row.result.scores.values for row in rows):
        say(f"ViSQOL: {VISQOL_MAPPING}.")
    ctx.exit(1 if any(row.error for row in rows) else 0)


def _show_row(row: "Row", *, as_json: bool, quiet: bool) -> None:
    """Why the files of a folder lack a score is said once, with their means."""
    from epilog_cli.study.scores import VISQOL_MAPPING

    match, result, warnings, error = row
    record: dict[str, Any] = {"file": str(match.file), "reference": str(match.reference), "error": error}
    if error:
        complain(error)
    if result:
        gaps = [] if quiet or match.group else [f"{match.file}: {gap}" for gap in result.scores.gaps()]
        for warning in (*warnings, *gaps):
            warn(warning)
        record |= {
            **_rounded(result.scores.values),
            "missing": result.scores.missing,
            "visqol_mapping": VISQOL_MAPPING,
            "delay_s": round(result.delay, 7),
            "seconds": round(result.seconds, 6),
            "rate": result.rate,
            "warnings": warnings,
        }
    if as_json:
        click.echo(json.dumps(record))
    elif result:
        click.echo(_line(_cells(result.scores.values), f"{1000 * result.delay:z.2f}", str(match.file)))


def _show_unmatched(lone: "Unmatched", *, as_json: bool) -> None:
    warn(f"{lone.file or lone.reference}: {lone.reason}")
    if as_json:
        click.echo(json.dumps({"unmatched": str(lone.file or lone.reference), "reason": lone.reason}))


def _show_mean(mean: "Mean", *, as_json: bool, quiet: bool) -> None:
    if as_json:
        click.echo(json.dumps({"mean_of": mean.group, "files": mean.files, **_rounded(mean.values), "gaps": mean.gaps}))
    else:
        click.echo(_line(_cells(mean.values), "", f"mean of {mean.files} in {mean.group}"))
    for gap in [] if quiet else mean.gaps:
        warn(f"{mean.group}: {gap}")


def _rounded(values: Mapping[str, float]) -> dict[str, float | None]:
    from epilog_cli.study.scores import METRICS

    return {key: round(values[key], 4) if key in values else None for key in METRICS}


def _cells(values: Mapping[str, float]) -> list[str]:
    from epilog_cli.study.scores import METRICS

    return [metric.text(values.get(key)) for key, metric in METRICS.items()]


def _line(scores: list[str], delay: str, name: str) -> str:
    return "".join(f"{cell:>8}" for cell in scores) + f"{delay:>12}  {name if name.isprintable() else ascii(name)}"
