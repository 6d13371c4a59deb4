"""One run of `epilog dereverb`."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from epilog_cli.cli.bar import planning
from epilog_cli.cli.console import width
from epilog_cli.cli.reporter import Reporter
from epilog_cli.cli.request import Conflict, Request
from epilog_cli.cli.summary import summary_line
from epilog_cli.jobs import tasks
from epilog_cli.jobs.folders import LeftOut
from epilog_cli.jobs.job import Files, Options, Outcome, Watch
from epilog_cli.jobs.naming import is_folder, rir_files, with_logs
from epilog_cli.jobs.plan import from_inputs, from_manifest, make_plan
from epilog_cli.jobs.report_file import ReportFile
from epilog_cli.plots.formats import plot_format
from epilog_cli.system.extras import require
from epilog_cli.system.files import STREAM, exists
from epilog_cli.system.streams import stdout_is_closed


@dataclass(frozen=True, kw_only=True)
class Restoring(Request):
    output: Path | None
    out_dir: Path | None
    subtype: str | None
    force: bool
    skip_existing: bool
    log: Path | None
    no_log: bool
    plot: Path | None
    report: Path | None
    quiet: bool

    def conflicts(self) -> Iterable[Conflict]:
        stdin, stdout = STREAM in self.inputs, self.output == STREAM
        return [
            *super().conflicts(),
            (self.output and self.out_dir, "pass either -o or --out-dir, not both."),
            (self.force and self.skip_existing, "pass either --force or --skip-existing, not both."),
            (self.log and self.no_log, "pass either --log or --no-log, not both."),
            (self.is_batch and self.output, "-o names one file. For several inputs or a folder, pass --out-dir."),
            (self.is_batch and self.log, "--log names one file. In a batch, each log is written beside its output."),
            (self.is_batch and self.plot, "--plot draws one recording. For a batch, pass --report FILE.html."),
            (self.output and is_folder(self.output), f"{self.output}: is a folder. Pass it as --out-dir."),
            (
                self.out_dir and exists(self.out_dir) and not is_folder(self.out_dir),
                f"{self.out_dir}: is a file, and --out-dir takes a folder. For one output, pass -o.",
            ),
            (
                self.report and self.report.suffix.lower() not in (".html", ".htm"),
                f"{self.report}: the report is a web page. Give it a name that ends in .html.",
            ),
            (stdin and not self.output, "stdin (-) has no name to give its output. Pass -o FILE, or -o - for stdout."),
            (self.scheduler and stdout, "a cluster cannot reach pipes. Name files."),
            (stdout and self.as_json, "--json and -o - would both write to stdout. Pass -o FILE."),
            (stdout and stdout_is_closed(), "-o - writes to stdout, which is closed. Pipe it on, or pass -o FILE."),
            (stdout and sys.stdout.isatty(), "-o - would write audio to the terminal. Pipe it on, or pass -o FILE."),
        ]

    def options(self) -> Options:
        return super().options()._replace(subtype=self.subtype, force=self.force, resume=self.skip_existing)

    def run(self) -> int:
        """Do the work and return the exit code."""
        if self.plot:
            plot_format(self.plot)
            require("matplotlib", extra="plot", purpose="--plot")
        options, rirs = self.options(), rir_files(self.rir)
        with planning(quiet=self.quiet) as watch:
            batch, left_out = self._files(rirs, watch)
            also_read = [path for path in (*rirs, self.config, self.manifest) if path]
            plan = make_plan(
                batch, options, also_read=also_read, report=self.report, named_log=bool(self.log), watch=watch
            )
        report = ReportFile(self.report, options) if self.report and plan.todo else None
        if report:
            options = options._replace(files_in_report=len(plan.todo))
        if plan.todo:
            self.check_rooms(rirs, options)

        def show(files: Files, outcome: Outcome) -> None:
            if outcome.status == "done":
                reporter.note(summary_line(files, outcome.facts, options.part, width()))
            if report:
                report.add(files, outcome)

        with Reporter(len(plan.todo), options, show, as_json=self.as_json, quiet=self.quiet) as reporter:
            reporter.tell_left_out(left_out)
            for files in plan.skipped:
                reporter.add(files, Outcome("skipped"))
            self.hand_out(tasks.dereverb, plan.todo, options, reporter)
        if self.is_batch:
            reporter.summarise("done")
        elif plan.skipped:
            reporter.note(f"{plan.skipped[0].output}: skipped, as it exists.")
        if report and (self.is_batch or report.has_sound):
            report.save()
            reporter.note(f"To listen, open {self.report} in a browser.")
        return min(reporter.exit_code, 1) if self.is_batch else reporter.exit_code

    def _files(self, rirs: tuple[Path, ...], watch: Watch) -> tuple[list[Files], LeftOut]:
        """The files of each job, and those of a folder that get none."""
        if self.manifest:
            batch = from_manifest(self.manifest, rirs=rirs, out_dir=self.out_dir, needs_rir=not rirs, watch=watch)
            left_out = LeftOut()
        else:
            batch, left_out = from_inputs(list(self.inputs), rirs=rirs, out_dir=self.out_dir, watch=watch)
        if not self.is_batch:
            batch = [replace(batch[0], output=self.output or batch[0].output, log=self.log, plot=self.plot)]
        return batch if self.log or self.no_log else with_logs(batch, watch), left_out
