"""`epilog evaluate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from epilog_cli.cli.console import complain, say, warn
from epilog_cli.cli.dereverb import COUNT, FILE, FILE_OR_STREAM
from epilog_cli.system.errors import InputError

if TYPE_CHECKING:
    from epilog_cli.study.evaluate import Evaluation

EXAMPLES = """\b
Example:
  epilog evaluate talk.wav talk.dereverb.wav --reference dry.wav
"""


@click.command(epilog=EXAMPLES, no_args_is_help=True)
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE_OR_STREAM)
@click.option("--reference", type=FILE, required=True, metavar="DRY", help="The dry speech that the files should hold.")
@click.option("--channel", type=COUNT, metavar="N", help="The channel to use of files with several. Default: 1.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object per file instead of the table.")
@click.option("-q", "--quiet", is_flag=True, help="Do not say why a score is missing.")
@click.pass_context
def evaluate(
    ctx: click.Context, files: tuple[Path, ...], reference: Path, channel: int | None, as_json: bool, quiet: bool
) -> None:
    """Score files against the dry speech.

    Each file is aligned with the reference first, and may have another rate, level or length. SI-SNR is in dB; STOI,
    ESTOI and ViSQOL need the extra `metrics`. Higher is better, and a dash is a score that could not be computed.
    """
    from epilog_cli.study.evaluate import evaluate, read_clip
    from epilog_cli.study.scores import METRICS, VISQOL_MAPPING

    dry = read_clip(reference, channel=channel)
    for warning in dry.warnings:
        warn(warning)
    if not as_json:
        click.echo(_line([*(metric.title for metric in METRICS.values()), "delay (ms)"], "file"))
    failed, has_visqol = False, False
    for path in files:
        record: dict[str, Any] = {"file": str(path), "reference": str(reference), "error": None}
        try:
            result = evaluate(read_clip(path, channel=channel), dry)
        except InputError as error:
            complain(str(error))
            failed, record["error"] = True, str(error)
        else:
            gaps = [] if quiet else [f"{path}: {gap}" for gap in result.scores.gaps()]
            for warning in (*result.warnings, *gaps):
                warn(warning)
            has_visqol |= "visqol" in result.scores.values
            record |= _facts(result)
            if not as_json:
                click.echo(_row(result, path))
        if as_json:
            click.echo(json.dumps(record))
    if has_visqol and not as_json:
        say(f"ViSQOL: {VISQOL_MAPPING}.")
    ctx.exit(1 if failed else 0)


def _facts(result: "Evaluation") -> dict[str, Any]:
    from epilog_cli.study.scores import METRICS, VISQOL_MAPPING

    values = {key: round(value, 4) for key, value in result.scores.values.items()}
    return {
        **dict.fromkeys(METRICS),
        **values,
        "missing": result.scores.missing,
        "visqol_mapping": VISQOL_MAPPING,
        "delay_s": round(result.delay, 7),
        "seconds": round(result.seconds, 6),
        "rate": result.rate,
        "warnings": result.warnings,
    }


def _row(result: "Evaluation", path: Path) -> str:
    from epilog_cli.study.scores import METRICS

    cells = [metric.text(result.scores.values.get(key)) for key, metric in METRICS.items()]
    name = str(path) if str(path).isprintable() else ascii(str(path))
    return _line([*cells, f"{1000 * result.delay:z.2f}"], name)


def _line(cells: list[str], name: str) -> str:
    *scores, delay = cells
    return "".join(f"{cell:>8}" for cell in scores) + f"{delay:>12}  {name}"
