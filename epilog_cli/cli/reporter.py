"""What `epilog dereverb` tells the user: a bar, one line or JSON object per file, and a batch's summary."""

import json
import sys
from collections import Counter
from contextlib import nullcontext
from typing import Any, Self

import click

from epilog_cli.cli.bar import progress_bar
from epilog_cli.cli.console import complain, say, warn
from epilog_cli.jobs.job import Files, Outcome
from epilog_cli.settings.schema import Settings
from epilog_cli.system.files import STREAM

NOISELESS_DB = 100  # a higher SNR comes from digital silence, and its value means nothing


class Reporter:
    """Reports on `total` files to restore. Those that are skipped come on top."""

    def __init__(self, total: int, settings: Settings, *, as_json: bool, quiet: bool) -> None:
        self._total, self._settings, self._as_json, self._quiet = total, settings, as_json, quiet
        self._counts = Counter[str]()
        self._warned: set[str] = set()
        self.failures: list[tuple[Files, Outcome]] = []
        self._bar: Any = None
        if total and not quiet and sys.stderr.isatty():
            self._bar = progress_bar(total)

    def progress(self, fraction: float) -> None:
        """Show that `fraction` of the current file is done."""
        if self._bar is not None:
            finished = self._counts["done"] + self._counts["failed"]
            if self._total > 1:
                self._bar.set_description_str(f"{finished} of {self._total} files, ", refresh=False)
            self._bar.update(min(finished + fraction, self._total) - self._bar.n)

    def note(self, message: str) -> None:
        if not self._quiet:
            with self._above_bar():
                say(message)

    def add(self, files: Files, outcome: Outcome) -> None:
        self._counts[outcome.status] += 1
        self.progress(0)
        with self._above_bar():
            for warning in outcome.warnings:
                if warning not in self._warned:  # one about a shared RIR comes with every file
                    self._warned.add(warning)
                    warn(warning)
            if outcome.error:
                self.failures.append((files, outcome))
                complain(outcome.error)
            if self._as_json:
                click.echo(json.dumps(_record(files, outcome, self._settings)))
        if outcome.status == "done":
            self.note(_summary_line(files, outcome.facts))

    def summarise(self) -> None:
        """End a batch. Failures are listed again, since their errors may have scrolled away."""
        counts = ", ".join(f"{self._counts[key]} {key}" for key in ("done", "skipped", "failed") if self._counts[key])
        if self.failures:
            say(f"{counts}:")
            for files, _ in self.failures:
                say(f"  {files.input}")
        else:
            self.note(f"{counts}.")

    def _above_bar(self) -> Any:
        return nullcontext() if self._bar is None else self._bar.external_write_mode(file=sys.stderr)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _summary_line(files: Files, facts: dict[str, Any]) -> str:
    parts = [facts["explanation"]]
    snr = facts["snr_db"]
    if snr is not None and snr > NOISELESS_DB:
        parts.append("no noise found")
    elif snr is not None:
        parts.append(f"noise {abs(snr):.0f} dB {'below' if snr >= 0 else 'above'} the speech")
    parts.append(f"{facts['iterations']} iteration{'s' * (facts['iterations'] != 1)}")
    parts.append(f"{facts['seconds']:.1f} s in {facts['elapsed']:.1f} s ({facts['speed']:.1f}x real time)")
    return f"{'stdout' if files.output == STREAM else files.output}: {'; '.join(parts)}"


def _record(files: Files, outcome: Outcome, settings: Settings) -> dict[str, Any]:
    rirs = [str(path) for path in files.rirs]
    record: dict[str, Any] = {"input": str(files.input), "rir": rirs if len(rirs) > 1 else next(iter(rirs), None)}
    record |= {name: path and str(path) for name, path in vars(files).items() if name not in ("input", "rirs")}
    record |= {"status": outcome.status, **outcome.facts, "warnings": outcome.warnings, "error": outcome.error}
    return record | {"settings": settings.as_dict()}
