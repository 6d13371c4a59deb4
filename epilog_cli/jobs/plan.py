"""From what the user named to the files of each job, with every conflict refused before any work."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from epilog_cli.audio.formats import container_for
from epilog_cli.jobs.folders import LeftOut, is_earlier_output, recordings
from epilog_cli.jobs.job import Files, Options, Watch
from epilog_cli.jobs.log import is_log
from epilog_cli.jobs.naming import is_folder, output_name, rir_files
from epilog_cli.system.errors import InputError, SettingsError
from epilog_cli.system.files import STREAM, check_outputs, exists, identity


class Plan(NamedTuple):
    todo: list[Files]
    skipped: list[Files]


def from_inputs(
    inputs: list[Path], *, rirs: tuple[Path, ...], out_dir: Path | None, watch: Watch, or_earlier: bool = False
) -> tuple[list[Files], LeftOut]:
    """The jobs for files and folders, and the files in those folders that get none.

    With `or_earlier`, the earlier outputs of a folder that holds nothing else do.
    """
    batch, left_out, but = list[Files](), LeftOut(), [path for path in (*rirs, out_dir) if path]
    for path in inputs:
        if is_folder(path):
            sources = recordings(path, left_out, but=but, or_earlier=or_earlier, watch=watch)
            batch += (Files(source, rirs, output_name(source, out_dir, root=path)) for source in sources)
        else:
            batch.append(Files(path, rirs, output_name(path, out_dir)))
    if not batch:
        found = "only earlier outputs" if left_out.marked or left_out.logged else "no audio files"
        raise InputError(f"{inputs[0]}: holds {found}. Check the folder, or name the files themselves.")
    return batch, left_out


def from_manifest(
    manifest: Path, *, rirs: tuple[Path, ...], out_dir: Path | None, needs_rir: bool, watch: Watch
) -> list[Files]:
    """The job of each row, with the `rirs` for those that name none."""
    from epilog_cli.jobs.manifest import read_manifest

    rows = watch(read_manifest(manifest, needs_rir=needs_rir, watch=watch), "listing the jobs")
    rirs_for = cache(lambda cell: rir_files([cell]) if cell else rirs)
    return [Files(row.input, rirs_for(row.rir), row.output or output_name(row.input, out_dir)) for row in rows]


def make_plan(
    batch: list[Files], options: Options, *, also_read: list[Path], report: Path | None, named_log: bool, watch: Watch
) -> Plan:
    """Check that `batch` and the `report` harm nothing, the files that are `also_read` included, and set aside what
    is done.

    A log that the user did not name never takes the place of another kind of file, not even by force.
    """
    if options.resume:
        batch = _without_own_outputs(batch)
    _check_own_outputs(watch(batch, "checking the outputs' names"), options.subtype)
    read = {path for files in batch for path in (files.input, *files.rirs)} | set(also_read)
    written = [path for files in batch for path in files.written if path != STREAM] + ([report] if report else [])
    check_outputs(
        watch(written, "checking the files to write"), protected=watch(read, "finding the inputs"), force=True
    )

    plan = Plan([], [])
    for files in batch:
        done = options.resume and files.output != STREAM and exists(files.output)
        (plan.skipped if done else plan.todo).append(files)
    if not named_log:
        _check_logs(plan.todo)
    if not options.force:
        _check_nothing_is_replaced(plan.todo, resuming=options.resume)
    return plan


def _without_own_outputs(batch: list[Files]) -> list[Files]:
    """When `*.wav` is resumed, the shell's list includes the outputs of the first run."""
    outputs = {files.output for files in batch if files.output != files.input}
    return [files for files in batch if not (files.input in outputs and is_earlier_output(files.input))]


def _check_own_outputs(batch: Iterable[Files], subtype: str | None) -> None:
    """Each job needs an output of its own, in a known format."""
    owners: dict[object, Files] = {}
    for files in batch:
        container_for(files.output, subtype)
        owner = owners.setdefault(identity(files.output), files)
        if owner is not files:
            raise SettingsError(
                f"{owner.input} and {files.input} would share the output {files.output}. Pass a folder above both, "
                "which keeps its tree, or name the outputs in a manifest."
            )


def _check_logs(todo: list[Files]) -> None:
    for files in todo:
        if files.log and exists(files.log) and not is_log(files.log):
            raise InputError(
                f"{files.log}: is not a log of epilog's, and the log of {files.output} would replace it. Pass "
                "--no-log, or choose another name."
            )


def _check_nothing_is_replaced(todo: list[Files], *, resuming: bool) -> None:
    """A log without its audio, which an interrupted run can leave, does not stand in the way of resuming."""
    taken = [
        path
        for files in todo
        for path in files.written
        if path != STREAM and exists(path) and not (resuming and path == files.log and is_log(path))
    ]
    if taken and len(todo) > 1 and not resuming:
        raise InputError(f"{taken[0]}: already exists. Pass --skip-existing to resume, or --force to replace outputs.")
    if len(todo) == 1 and taken == [todo[0].log] and is_log(taken[0]):
        raise InputError(
            f"{taken[0]}: already exists, and the log of {todo[0].output} would replace it. Pass --no-log or --force, "
            "or choose another name."
        )
    check_outputs(taken, protected=[], force=False)
