"""One run of `epilog dereverb`: check the options against each other, plan the files, and hand them to a runner."""

import sys
import tomllib
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from epilog_cli.cli.reporter import Reporter
from epilog_cli.jobs.job import Files, Options, Outcome
from epilog_cli.jobs.naming import is_folder, rir_files, with_logs
from epilog_cli.jobs.plan import from_inputs, from_manifest, make_plan
from epilog_cli.jobs.startup import prepare_process
from epilog_cli.plots.formats import plot_format
from epilog_cli.settings.presets import CONFIG_BYTES
from epilog_cli.settings.schema import Settings
from epilog_cli.system.errors import SettingsError
from epilog_cli.system.extras import require
from epilog_cli.system.files import STREAM, exists
from epilog_cli.system.text import read_text
from epilog_cli.system.workers import default_cores


class Request(NamedTuple):
    """The command's options, apart from those of the method."""

    inputs: tuple[Path, ...]
    manifest: Path | None
    config: Path | None
    rir: tuple[Path, ...]
    rir_channel: tuple[int, ...] | None
    rir_measurement: int | None
    track: int | None
    output: Path | None
    out_dir: Path | None
    subtype: str | None
    force: bool
    skip_existing: bool
    log: Path | None
    no_log: bool
    plot: Path | None
    as_json: bool
    quiet: bool
    jobs: int | None
    scheduler: str | None

    @property
    def is_batch(self) -> bool:
        return len(self.inputs) != 1 or is_folder(self.inputs[0])

    def check(self) -> None:
        """Refuse options that contradict each other."""
        for wrong, message in (*self._conflicts(), *self._stream_conflicts()):
            if wrong:
                raise SettingsError(message)
        if self.plot:
            plot_format(self.plot)
            require("matplotlib", extra="plot", purpose="--plot")

    def run(self, settings: Settings) -> int:
        """Do the work and return the exit code."""
        options = Options(
            settings,
            self.rir_channel,
            self.rir_measurement,
            self.subtype,
            self.force,
            self.skip_existing,
            self.track,
            _config_warnings(self.config),
        )
        rirs = rir_files(self.rir)
        batch, earlier = self._files(rirs)
        also_read = [path for path in (*rirs, self.config, self.manifest) if path]
        plan = make_plan(batch, options, also_read=also_read, named_log=bool(self.log))
        if self.rir and self.is_batch and plan.todo:
            from epilog_cli.jobs.rooms import load_rooms

            load_rooms(rirs, options)  # so that a bad one is one error, not one per file

        with Reporter(len(plan.todo), settings, as_json=self.as_json, quiet=self.quiet) as reporter:
            if earlier:
                reporter.note(f"Earlier outputs are not taken for inputs: {len(earlier)}, such as {earlier[0]}.")
            for files in plan.skipped:
                reporter.add(files, Outcome("skipped"))
            with closing(self._outcomes(plan.todo, options, reporter)) as outcomes:
                for files, outcome in outcomes:
                    reporter.add(files, outcome)
        if self.is_batch:
            reporter.summarise()
            return 1 if reporter.failures else 0
        if plan.skipped:
            reporter.note(f"{plan.skipped[0].output}: skipped, as it exists.")
        return max((outcome.exit_code for _, outcome in reporter.failures), default=0)

    def _conflicts(self) -> list[tuple[object, str]]:
        return [
            (not self.inputs and not self.manifest, "no input. Name a recording, a folder or a --manifest."),
            (self.inputs and self.manifest, "--manifest names the inputs. Leave out either it or the others."),
            (self.output and self.out_dir, "pass either -o or --out-dir, not both."),
            (self.force and self.skip_existing, "pass either --force or --skip-existing, not both."),
            (self.log and self.no_log, "pass either --log or --no-log, not both."),
            (self.jobs and self.scheduler, "pass either --jobs or --scheduler: a cluster has its own workers."),
            (self.is_batch and self.output, "-o names one file. For several inputs or a folder, pass --out-dir."),
            (self.is_batch and self.log, "--log names one file. In a batch, each log is written beside its output."),
            (self.is_batch and self.plot, "--plot draws one recording. Run that one on its own."),
            (self.output and is_folder(self.output), f"{self.output}: is a folder. Pass it as --out-dir."),
            (
                self.out_dir and exists(self.out_dir) and not is_folder(self.out_dir),
                f"{self.out_dir}: is a file, and --out-dir takes a folder. For one output, pass -o.",
            ),
            (
                (self.rir_channel or self.rir_measurement) and not (self.rir or self.manifest),
                "--rir-channel and --rir-measurement choose from an RIR. Pass it with --rir.",
            ),
        ]

    def _stream_conflicts(self) -> list[tuple[object, str]]:
        stdin, stdout = STREAM in self.inputs, self.output == STREAM
        rir_is_pipe = any(path == STREAM or (exists(path) and path.is_fifo()) for path in self.rir)
        return [
            (stdin and self.is_batch, "stdin (-) can only be the one input. Run it on its own."),
            (stdin and not self.output, "stdin (-) has no name to give its output. Pass -o FILE, or -o - for stdout."),
            (stdin and STREAM in self.rir, "stdin (-) can be the recording or the RIR, not both. Name a file."),
            (rir_is_pipe and self.is_batch, "a pipe can be read only once. For a batch, save the RIR as a file."),
            (self.scheduler and (stdin or stdout or rir_is_pipe), "a cluster cannot reach pipes. Name files."),
            (stdout and self.as_json, "--json and -o - would both write to stdout. Pass -o FILE."),
            (stdout and sys.stdout.isatty(), "-o - would write audio to the terminal. Pipe it on, or pass -o FILE."),
        ]

    def _files(self, rirs: tuple[Path, ...]) -> tuple[list[Files], list[Path]]:
        """The files of each job, and the earlier outputs that were passed over."""
        if self.manifest:
            batch, earlier = from_manifest(self.manifest, rirs=rirs, out_dir=self.out_dir), list[Path]()
        else:
            batch, earlier = from_inputs(list(self.inputs), rirs=rirs, out_dir=self.out_dir)
        if not self.is_batch:
            batch = [replace(batch[0], output=self.output or batch[0].output, log=self.log, plot=self.plot)]
        return batch if self.log or self.no_log else with_logs(batch), earlier

    def _outcomes(self, todo: list[Files], options: Options, reporter: Reporter) -> Generator[tuple[Files, Outcome]]:
        cores = self.jobs or default_cores(batch=len(todo) > 1)
        if not todo:
            return
        if self.scheduler:
            from epilog_cli.jobs.cluster import run_on_cluster

            yield from run_on_cluster(todo, options, address=self.scheduler, on_note=reporter.note)
        elif cores > 1 and len(todo) > 1:
            from epilog_cli.jobs.local import run_locally

            yield from run_locally(todo, options, cores=cores)
        else:
            prepare_process()
            from epilog_cli.jobs.process import process

            for files in todo:
                yield files, process(files, options, threads=cores, fork=True, on_progress=reporter.progress)


def _config_warnings(config: Path | None) -> tuple[str, ...]:
    """The config is known to be valid by now. A pipe cannot be read again, and gets no warning."""
    if config and config.is_file() and not tomllib.loads(read_text(config, limit=CONFIG_BYTES)):
        return (f"{config}: sets nothing, so the preset is used as it is. `epilog presets default` prints the keys.",)
    return ()
