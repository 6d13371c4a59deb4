"""A job and its outcome as the object that `--json` prints and the report shows."""

from typing import Any

from epilog_cli.jobs.job import Files, Outcome
from epilog_cli.settings.schema import Settings


def record(files: Files, outcome: Outcome, settings: Settings, *, writes: bool = True) -> dict[str, Any]:
    """A job that `writes` nothing names no outputs."""
    rirs = [str(path) for path in files.rirs]
    found: dict[str, Any] = {"input": str(files.input), "rir": rirs if len(rirs) > 1 else next(iter(rirs), None)}
    if writes:
        found |= {name: (path := getattr(files, name)) and str(path) for name in ("output", "log", "plot")}
    found |= {"status": outcome.status, **outcome.facts, "warnings": outcome.warnings, "error": outcome.error}
    return found | {"settings": settings.as_dict()}
