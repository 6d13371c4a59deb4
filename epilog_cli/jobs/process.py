"""One recording, from file to file."""

import dataclasses
import functools
import math
import os
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from epilog_cli.audio.encoding import Encoding
from epilog_cli.audio.formats import VIDEO, container_for
from epilog_cli.audio.output import encoding_for, output_warnings
from epilog_cli.audio.read import Reader, open_audio
from epilog_cli.audio.write import write_file, write_stream
from epilog_cli.jobs import log
from epilog_cli.jobs.job import Files, Options, Outcome, failure
from epilog_cli.jobs.rooms import load_rooms
from epilog_cli.plots.formats import plot_format
from epilog_cli.restore.stream import BlockLog, Restored, restore
from epilog_cli.system.errors import InputError, about
from epilog_cli.system.files import STREAM, Outputs, exists, temporary_file, writing

if TYPE_CHECKING:
    from epilog_cli.plots.dereverb import DereverbPlot

NOTICEABLE_DB = 3  # a smaller drop in level passes for the effect of drying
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
    for_video = container_for(files.output) in VIDEO
    source = stack.enter_context(open_audio(files.input, folder=folder, track=options.track, for_video=for_video))
    rooms, room_warnings = load_rooms(files.rirs, options)
    _check_rir_channels(source, options.rir_channels)
    encoding = encoding_for(source, files.output, options.subtype)
    plot = _start_plot(source) if files.plot else None

    def on_log(entry: BlockLog) -> None:
        if files.log:
            log_rows.write(log.rows(entry.block, entry.channel, entry.stage, entry.steps))
        if plot:
            plot.add_log(entry)

    with about(source.name):
        restored = run(source, rooms, options.settings, scratch=scratch, on_log=on_log)
    encoding = encoding.with_channels(restored.channels)

    # The audio takes its name last, so that a file which --skip-existing finds is complete with its reports.
    with Outputs() as outputs:
        missing = _save_audio(restored, encoding, files.output, outputs, force=options.force)
        if plot and files.plot:
            with outputs.draft(files.plot, force=options.force) as draft:
                _save_plot(plot, restored, draft, plot_format(files.plot))
        if files.log:
            with outputs.draft(files.log, force=options.force or (options.resume and log.is_log(files.log))) as draft:
                _save_log(log_rows, draft)

    level = _level_warning(restored.report.gain_db, options.settings.mix)
    doubts = (*restored.report.warnings, *level, *output_warnings(encoding, missing))
    notes = [f"{source.name}: {doubt}" for doubt in doubts]
    facts = dataclasses.asdict(restored.report) | _facts(encoding, time.perf_counter() - started)
    return Outcome("done", (*options.warnings, *source.warnings, *room_warnings, *notes), facts)


def _scratch_folder(output: Path) -> Path | None:
    """The nearest existing folder on the output's disk, since the system's temporary folder may be in memory."""
    return None if output == STREAM else next(filter(exists, Path(os.path.realpath(output)).parents))


def _check_rir_channels(source: Reader, chosen: tuple[int, ...] | None) -> None:
    if chosen and len(chosen) not in (1, source.channels):
        raise InputError(
            f"{source.name}: has {source.channels} channel{'s' * (source.channels > 1)}, and --rir-channel names "
            f"{len(chosen)}. Name one RIR channel for each, or one for all."
        )


def _level_warning(gain_db: float, mix: float) -> list[str]:
    """Only the restored share of the output was turned down."""
    drop = -20 * math.log10(mix * 10 ** (gain_db / 20) + (1 - mix))
    warning = f"the output is {drop:.1f} dB quieter, or its peaks would clip. Raise it with a limiter if need be."
    return [warning] if drop > NOTICEABLE_DB else []


def _facts(encoding: Encoding, elapsed: float) -> dict[str, object]:
    seconds = encoding.frames / encoding.rate
    audio: dict[str, object] = {"rate": encoding.stored_rate, "channels": encoding.channels}
    audio |= {"frames": encoding.stored_frames, "container": encoding.container, "subtype": encoding.subtype}
    return audio | {"seconds": seconds, "elapsed": round(elapsed, 3), "speed": round(seconds / elapsed, 3)}


def _start_plot(source: Reader) -> "DereverbPlot":
    from epilog_cli.plots.dereverb import DereverbPlot

    plot = DereverbPlot(source.rate, source.frames, Path(source.name).name)
    for start in range(0, source.frames, PLOT_STEP):
        plot.add_before(source.read(start, start + PLOT_STEP))
    return plot


def _save_audio(restored: Restored, encoding: Encoding, path: Path, outputs: Outputs, *, force: bool) -> list[str]:
    """Returns the metadata that turned out to have no place in it."""
    if path == STREAM:
        write_stream(sys.stdout.buffer, restored.chunks(), encoding)
        return []
    with outputs.draft(path, force=force) as draft, about(str(path)):
        return write_file(draft, restored.chunks(), encoding)


def _save_plot(plot: "DereverbPlot", restored: Restored, path: Path, kind: str) -> None:
    for chunk in restored.chunks():
        plot.add_after(chunk)
    plot.save(path, kind, [dataclasses.asdict(stretch) for stretch in restored.report.stretches])


def _save_log(rows: BinaryIO, path: Path) -> None:
    with path.open("wb") as file:
        file.write(log.HEADER)
        rows.seek(0)
        shutil.copyfileobj(rows, file)
