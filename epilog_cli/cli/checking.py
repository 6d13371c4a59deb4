"""One run of `epilog check`."""

import sys
from dataclasses import dataclass

from epilog_cli.cli.bar import planning
from epilog_cli.cli.console import width
from epilog_cli.cli.description import description
from epilog_cli.cli.reporter import Reporter
from epilog_cli.cli.request import Request
from epilog_cli.jobs import tasks
from epilog_cli.jobs.folders import LeftOut
from epilog_cli.jobs.job import Files, Outcome
from epilog_cli.jobs.naming import rir_files
from epilog_cli.jobs.plan import from_inputs, from_manifest


@dataclass(frozen=True, kw_only=True)
class Checking(Request):
    def run(self) -> int:
        """Do the work and return the exit code."""
        options, rirs = self.options(), rir_files(self.rir)
        with planning() as watch:
            if self.manifest:
                batch = from_manifest(self.manifest, rirs=rirs, out_dir=None, needs_rir=False, watch=watch)
                left_out = LeftOut()
            else:
                batch, left_out = from_inputs(list(self.inputs), rirs=rirs, out_dir=None, or_earlier=True, watch=watch)
        self.check_rooms(rirs, options)

        def show(files: Files, outcome: Outcome) -> None:
            if outcome.facts and not self.as_json:
                reporter.print([*description(files, outcome.facts, width(sys.stdout)), *[""] * self.is_batch])

        with Reporter(len(batch), options, show, as_json=self.as_json, writes=False) as reporter:
            reporter.tell_left_out(left_out)
            self.hand_out(tasks.check, batch, options, reporter)
        if self.is_batch:
            reporter.summarise("checked")
        return min(reporter.exit_code, 1) if self.is_batch else reporter.exit_code
