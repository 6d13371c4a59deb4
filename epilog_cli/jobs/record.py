"""A job and its outcome as the object that `--json` prints and the report shows."""

from typing import Any

from epilog_cli.jobs.job import Job, Outcome
from epilog_cli.settings.schema import Settings


def record(job: Job, outcome: Outcome, settings: Settings, *, writes: bool = True) -> dict[str, Any]:
    """A job that `writes` nothing names no outputs."""
    rirs = [str(path) for path in job.rirs]
    found: dict[str, Any] = {"input": str(job.input), "rir": rirs if len(rirs) > 1 else next(iter(rirs), None)}
    if writes:
        found |= {name: (path := getattr(job, name)) and str(path) for name in ("output", "removed", "log", "plot")}
    found |= {"status": outcome.status, **outcome.facts, "warnings": outcome.warnings, "error": outcome.error}
    return found | {"settings": settings.as_dict()}
