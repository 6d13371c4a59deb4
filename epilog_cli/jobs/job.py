"""One recording's work and what came of it. Both travel between processes and machines."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from epilog_cli.settings.schema import Settings
from epilog_cli.system.errors import EpilogError


@dataclass(frozen=True)
class Files:
    input: Path
    rirs: tuple[Path, ...]
    output: Path
    log: Path | None = None
    plot: Path | None = None

    @property
    def written(self) -> list[Path]:
        return [path for path in (self.output, self.log, self.plot) if path]


class Options(NamedTuple):
    """What all files of a run have in common."""

    settings: Settings
    rir_channels: tuple[int, ...] | None = None
    rir_measurement: int | None = None
    subtype: str | None = None
    force: bool = False
    resume: bool = False  # a log that an interrupted run left may be replaced
    track: int | None = None
    warnings: tuple[str, ...] = ()  # about the run, and so about each of its files


@dataclass(frozen=True)
class Outcome:
    status: str  # "done", "skipped" or "failed"
    warnings: tuple[str, ...] = ()
    facts: dict[str, Any] = field(default_factory=dict)  # JSON-safe, once done
    error: str | None = None
    exit_code: int = 0


def failure(files: Files, error: Exception) -> Outcome:
    """The outcome of a job that raised `error`. Even a fault of epilog's own must not stop the rest of a batch."""
    if os.environ.get("EPILOG_DEBUG") == "1":
        import traceback

        traceback.print_exception(error)
    if isinstance(error, EpilogError):
        return Outcome("failed", error=str(error), exit_code=error.exit_code)
    if isinstance(error, MemoryError):
        cause = "out of memory. Lower --jobs, or close other programs."
    else:
        cause = f"unexpected {type(error).__name__}: {error}. Run with EPILOG_DEBUG=1 to see where."
    return Outcome("failed", error=f"{files.input}: {cause}", exit_code=1)


def worker_lost(files: Files) -> Outcome:
    cause = "every worker that took it on was killed, perhaps for lack of memory. Try this file on its own."
    return Outcome("failed", error=f"{files.input}: {cause}", exit_code=1)
