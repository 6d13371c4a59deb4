"""One recording's work and what came of it. Both travel between processes and machines."""

import os
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from epilog_cli.settings.schema import Settings
from epilog_cli.system.errors import EpilogError

if TYPE_CHECKING:
    from epilog_cli.page import Excerpt

Watch = Callable[[Collection[Any], str], Iterable[Any]]  # gives the items back, and may show what is being done to them


def unwatched(items: Collection[Any], doing: str) -> Iterable[Any]:
    return items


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


class Part(NamedTuple):
    """Of a recording, in seconds. Without a `duration` it lasts to the end."""

    start: float
    duration: float | None


class Options(NamedTuple):
    """What all files of a run have in common."""

    settings: Settings
    rir_channels: tuple[int, ...] | None = None
    rir_measurement: int | None = None
    subtype: str | None = None
    force: bool = False
    resume: bool = False  # a log that an interrupted run left may be replaced
    track: int | None = None
    part: Part | None = None
    strict: bool = False
    files_in_report: int = 0  # the more there are, the shorter each one's excerpts; 0 for no report
    warnings: tuple[str, ...] = ()  # about the run, and so about each of its files


@dataclass(frozen=True)
class Outcome:
    status: str  # "done", "skipped" or "failed"
    warnings: tuple[str, ...] = ()
    facts: dict[str, Any] = field(default_factory=dict)  # JSON-safe, once the recording was heard
    error: str | None = None
    exit_code: int = 0
    excerpts: tuple["Excerpt", ...] = ()


def judged(outcome: Outcome, name: str, options: Options) -> Outcome:
    """`outcome`, or under --strict its failure if it has warnings. The facts stay, as they show what went wrong."""
    if not (options.strict and outcome.warnings):
        return outcome
    count = "a warning" if len(outcome.warnings) == 1 else f"{len(outcome.warnings)} warnings"
    error = f"{name}: has {count}, which --strict does not allow. Mend the cause, or leave --strict out."
    return replace(outcome, status="failed", error=error, exit_code=1)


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
