"""One recording, from file to file."""

import dataclasses
import functools
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from epilog_cli.audio.formats import container_for, nearest_subtype
from epilog_cli.audio.read import Reader, open_audio, read_rir
from epilog_cli.audio.write import Encoding, write_stream
from epilog_cli.jobs import log
from epilog_cli.jobs.job import Files, Options, Outcome, failure
from epilog_cli.plots.formats import plot_format
from epilog_cli.restore.room import Room
from epilog_cli.restore.stream import BlockLog, Restored, restore
from epilog_cli.system.errors import EpilogError
from epilog_cli.system.files import STREAM, atomic, exists, temporary_file, writing

if TYPE_CHECKING:
    from epilog_cli.plots.dereverb import DereverbPlot

ROOMS_KEPT = 4
PLOT_STEP = 1 << 16  # frames


def process(
    files: Files,
    options: Options,
    *,
    threads: int = 1,
    fork: bool = False,
    on_progress: Callable[[float], None] | None = None,
) -> Outcome:
    """Restore `files.input` and write all that belongs to it. A failure is returned, not raised."""
    try:
        with writing("stdout" if files.output == STREAM else files.output), ExitStack() as stack:
            return _process(
                files, options, stack, functools.partial(restore, threads=threads, fork=fork, on_progress=on_progress)
            )
    except BrokenPipeError:
        raise
    except Exception as error:
        return failure(files, error)


def _process(files: Files, options: Options, stack: ExitStack, run: Callable[..., Restored]) -> Outcome:
    started = time.perf_counter()
    folder = _scratch_folder(files.output)
    scratch, log_rows = temporary_file(stack, folder), temporary_file(stack, folder)
    source = stack.enter_context(open_audio(files.input, folder=folder))
    room, room_warnings = _room(files.rir, options) if files.rir else (None, [])
    encoding = _encoding(source, files.output, options.subtype)
    plot = _start_plot(source) if files.plot else None

    def on_log(entry: BlockLog) -> None:
        if files.log:
            log_rows.write(log.rows(entry.block, entry.channel, entry.stage, entry.steps))
        if plot:
            plot.add_log(entry)

    with _about(source.name):
        restored = run(source, room, options.settings, scratch=scratch, on_log=on_log)
    if restored.channels != source.channels:
        metadata = source.metadata.without_channel_layout()
        encoding = dataclasses.replace(encoding, channels=restored.channels, metadata=metadata)

    # The audio takes its name last, so that a file which --skip-existing finds is complete with its reports.
    with _destination(files.output, force=options.force) as file:
        write_stream(file, restored.chunks(), encoding)
        if plot and files.plot:
            _save_plot(plot, restored, files.plot, force=options.force)
        if files.log:
            _save_log(log_rows, files.log, force=options.force)

    notes = [f"{source.name}: {note}" for note in (*restored.report.warnings, *_metadata_warning(encoding))]
    facts = dataclasses.asdict(restored.report) | _facts(encoding, time.perf_counter() - started)
    return Outcome("done", (*source.warnings, *room_warnings, *notes), facts)


def _scratch_folder(output: Path) -> Path | None:
    """The nearest existing folder on the output's disk, since the system's temporary folder may be in memory."""
    return None if output == STREAM else next(filter(exists, Path(os.path.realpath(output)).parents))


def _room(path: Path, options: Options) -> tuple[Room, list[str]]:
    """The room with its analysis so far. A cluster's workers outlive edits to the file, and run several threads."""
    status = path.stat() if exists(path) and path.is_file() else None
    version = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns) if status else object()
    return _load_room(path, options.rir_channel, options.rir_measurement, (version, threading.get_ident()))


@functools.lru_cache(ROOMS_KEPT)
def _load_room(path: Path, channel: int | None, measurement: int | None, _key: object) -> tuple[Room, list[str]]:
    rir = read_rir(path, measurement=measurement)
    with _about(str(path)):
        return Room(rir.samples, rir.rate, channel=channel), rir.warnings


def _encoding(source: Reader, output: Path, subtype: str | None) -> Encoding:
    container = container_for(output, subtype)
    subtype = subtype or nearest_subtype(source.subtype, container)
    encoding = Encoding(container, subtype, source.rate, source.channels, source.frames, source.metadata)
    with _about(str(output)):
        encoding.check()
    return encoding


def _metadata_warning(encoding: Encoding) -> list[str]:
    lost = [] if encoding.container == "WAV" else encoding.metadata.only_in_wav()
    return [f"{encoding.container} has no place for its {', '.join(lost)}. Write a .wav to keep that."] if lost else []


def _facts(encoding: Encoding, elapsed: float) -> dict[str, object]:
    seconds = encoding.frames / encoding.rate
    audio = {name: getattr(encoding, name) for name in ("rate", "channels", "frames", "container", "subtype")}
    return audio | {"seconds": seconds, "elapsed": round(elapsed, 3), "speed": round(seconds / elapsed, 3)}


def _start_plot(source: Reader) -> "DereverbPlot":
    from epilog_cli.plots.dereverb import DereverbPlot

    plot = DereverbPlot(source.rate, source.frames, Path(source.name).name)
    for start in range(0, source.frames, PLOT_STEP):
        plot.add_before(source.read(start, start + PLOT_STEP))
    return plot


def _save_plot(plot: "DereverbPlot", restored: Restored, path: Path, *, force: bool) -> None:
    for chunk in restored.chunks():
        plot.add_after(chunk)
    with atomic(path, force=force) as temporary:
        plot.save(temporary, plot_format(path))


def _save_log(rows: BinaryIO, path: Path, *, force: bool) -> None:
    with atomic(path, force=force or log.is_log(path)) as temporary, temporary.open("wb") as file:
        file.write(log.HEADER)
        rows.seek(0)
        shutil.copyfileobj(rows, file)


@contextmanager
def _destination(path: Path, *, force: bool) -> Iterator[BinaryIO]:
    if path == STREAM:
        yield sys.stdout.buffer
    else:
        with atomic(path, force=force) as temporary, temporary.open("w+b") as file:
            yield file


@contextmanager
def _about(name: str) -> Iterator[None]:
    """Put `name` before errors from the layers that know no files."""
    try:
        yield
    except EpilogError as error:
        if str(error).startswith(f"{name}: "):
            raise
        raise type(error)(f"{name}: {error}") from error
