"""The file of `--report`. Whether it can be written is known before the work starts."""

from contextlib import ExitStack
from pathlib import Path

from epilog_cli.jobs.job import Files, Options, Outcome
from epilog_cli.jobs.record import record
from epilog_cli.jobs.startup import prepare_process
from epilog_cli.system.files import STREAM, atomic, check_outputs, nearest_folder, temporary_file, writing


class ReportFile:
    """A run that resumes replaces an earlier report, but no other page."""

    def __init__(self, path: Path, options: Options) -> None:
        prepare_process()
        from epilog_cli.page import Page, is_page

        self._path, self._settings, self._page = path, options.settings, Page()
        self._force = options.force or (options.resume and is_page(path))
        check_outputs([path], protected=[], force=self._force)
        with writing(path), ExitStack() as stack:
            temporary_file(stack, nearest_folder(path))
        self.has_sound = False

    def add(self, files: Files, outcome: Outcome) -> None:
        piped = {name: word for name, word in (("input", "stdin"), ("output", "stdout")) if vars(files)[name] == STREAM}
        self._page.add(record(files, outcome, self._settings) | piped, outcome.excerpts)
        self.has_sound |= bool(outcome.excerpts)

    def save(self) -> None:
        with atomic(self._path, force=self._force) as draft:
            self._page.save(draft)
