"""What `dereverb` and `check` do alike: check the options against each other, list the files, and hand them out."""

import tomllib
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from epilog_cli.cli.reporter import Reporter
from epilog_cli.jobs.job import Files, Options, Part
from epilog_cli.jobs.naming import is_folder
from epilog_cli.jobs.startup import prepare_process
from epilog_cli.jobs.tasks import Task
from epilog_cli.settings.presets import CONFIG_BYTES, load_settings
from epilog_cli.system.errors import SettingsError
from epilog_cli.system.files import STREAM, exists
from epilog_cli.system.text import read_text
from epilog_cli.system.workers import default_cores

Conflict = tuple[object, str]  # what is true if the options are wrong, and the message


@dataclass(frozen=True, kw_only=True)
class Request:
    """A command's options. `flags` are those that are settings."""

    inputs: tuple[Path, ...]
    manifest: Path | None
    rir: tuple[Path, ...]
    rir_channel: tuple[int, ...] | None
    rir_measurement: int | None
    track: int | None
    start: float | None
    duration: float | None
    preset: str | None
    config: Path | None
    flags: dict[str, Any]
    strict: bool
    as_json: bool
    jobs: int | None
    scheduler: str | None

    def __post_init__(self) -> None:
        for wrong, message in self.conflicts():
            if wrong:
                raise SettingsError(message)

    @property
    def is_batch(self) -> bool:
        return len(self.inputs) != 1 or is_folder(self.inputs[0])

    def conflicts(self) -> Iterable[Conflict]:
        stdin = STREAM in self.inputs
        rir_is_pipe = any(path == STREAM or (exists(path) and path.is_fifo()) for path in self.rir)
        return [
            (not self.inputs and not self.manifest, "no input. Name a recording, a folder or a --manifest."),
            (self.inputs and self.manifest, "--manifest names the inputs. Leave out either it or the others."),
            (self.jobs and self.scheduler, "pass either --jobs or --scheduler: a cluster has its own workers."),
            (self.duration == 0, "--duration 0 holds no sound. Give a length, such as --duration 10."),
            (
                (self.rir_channel or self.rir_measurement) and not (self.rir or self.manifest),
                "--rir-channel and --rir-measurement choose from an RIR. Pass it with --rir.",
            ),
            (stdin and self.is_batch, "stdin (-) can only be the one input. Run it on its own."),
            (stdin and STREAM in self.rir, "stdin (-) can be the recording or the RIR, not both. Name a file."),
            (rir_is_pipe and self.is_batch, "a pipe can be read only once. For a batch, save the RIR as a file."),
            (self.scheduler and (stdin or rir_is_pipe), "a cluster cannot reach pipes. Name files."),
        ]

    def options(self) -> Options:
        in_part = self.start is not None or self.duration is not None
        return Options(
            settings=load_settings(self.preset, self.config, **self.flags),
            rir_channels=self.rir_channel,
            rir_measurement=self.rir_measurement,
            track=self.track,
            part=Part(self.start or 0.0, self.duration) if in_part else None,
            strict=self.strict,
            warnings=_config_warnings(self.config),
        )

    def check_rooms(self, rirs: tuple[Path, ...], options: Options) -> None:
        """So that a bad RIR is one error, and not one for each file."""
        if rirs and self.is_batch:
            prepare_process()
            from epilog_cli.jobs.rooms import load_rooms

            load_rooms(rirs, options)

    def hand_out(self, task: Task, todo: list[Files], options: Options, reporter: Reporter) -> None:
        """Do `task` for each of `todo`, and tell `reporter`."""
        cores = self.jobs or default_cores(batch=len(todo) > 1)
        if todo and self.scheduler:
            from epilog_cli.jobs.cluster import run_on_cluster

            outcomes = run_on_cluster(task, todo, options, address=self.scheduler, on_note=reporter.note)
        elif cores > 1 and len(todo) > 1:
            from epilog_cli.jobs.local import run_locally

            outcomes = run_locally(task, todo, options, cores=cores)
        else:
            here = partial(task, threads=cores, fork=True, on_progress=reporter.progress, on_warning=reporter.warn)
            if todo:
                prepare_process()
            outcomes = ((files, here(files, options)) for files in todo)
        with closing(outcomes):
            for files, outcome in outcomes:
                reporter.add(files, outcome)


def _config_warnings(config: Path | None) -> tuple[str, ...]:
    """The config is known to be valid by now. A pipe cannot be read again, and gets no warning."""
    if config and config.is_file() and not tomllib.loads(read_text(config, limit=CONFIG_BYTES)):
        return (f"{config}: sets nothing, so the preset is used as it is. `epilog presets default` prints the keys.",)
    return ()
