"""One recording, from file to file."""

import dataclasses
import shutil
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from epilog_cli.audio.encoding import Encoding
from epilog_cli.audio.formats import VIDEO, container_for
from epilog_cli.audio.output import encoding_for, output_warnings
from epilog_cli.audio.write import write_file, write_stream
from epilog_cli.jobs import log
from epilog_cli.jobs.intake import Intake, Means, take_in
from epilog_cli.jobs.job import Files, Options, Outcome, failure, judged
from epilog_cli.jobs.record import record
from epilog_cli.plots.formats import plot_format
from epilog_cli.restore.stream import BlockLog, Restored, restore
from epilog_cli.system.errors import about
from epilog_cli.system.files import STREAM, Outputs, nearest_folder, temporary_file, writing

if TYPE_CHECKING:
    from epilog_cli.plots.dereverb import DereverbPlot

NOTICEABLE_DB = 3  # a smaller drop in level passes for the effect of drying
PLOT_STEP = 1 << 16  # frames


class _Warned(Exception):
    """Under --strict, ends the writing of a file, and so takes its drafts away."""


def process(files: Files, options: Options, means: Means) -> Outcome:
    """Restore `files.input` and write all that belongs to it. A failure is returned, not raised."""
    try:
        with writing("stdout" if files.output == STREAM else files.output), ExitStack() as stack:
            return _process(files, options, means, stack)
    except BrokenPipeError:
        raise
    except Exception as error:
        return failure(files, error)


def _process(files: Files, options: Options, means: Means, stack: ExitStack) -> Outcome:
    started = time.perf_counter()
    folder = None if files.output == STREAM else nearest_folder(files.output)  # the system's own may be in memory
    scratch, log_rows = temporary_file(stack, folder), temporary_file(stack, folder)
    intake = take_in(files, options, means, stack, folder=folder, for_video=container_for(files.output) in VIDEO)
    source, part = intake.source, intake.part
    ends = (part.start, part.stop) if len(part) < source.frames else None
    encoding = encoding_for(source, files.output, options.subtype, part=ends)
    plot = _start_plot(intake) if files.plot else None

    def on_log(entry: BlockLog) -> None:
        if files.log:
            log_rows.write(log.rows(entry.block, entry.channel, entry.stage, entry.steps, entry.stop))
        if plot:
            plot.add_log(entry)

    with about(source.name):
        restored = restore(
            source,
            intake.rooms,
            options.settings,
            scratch=scratch,
            part=part,
            threads=means.threads,
            fork=means.fork,
            on_log=on_log if files.log or plot else None,
            on_progress=means.on_progress,
        )
    encoding = encoding.with_channels(restored.channels)
    doubts = (*restored.report.warnings, *_level_warning(restored.report.gain_db))
    warnings = intake.with_warnings((*doubts, *output_warnings(encoding, [])))

    # The audio takes its name last, so that a file which --skip-existing finds is complete with its reports.
    with suppress(_Warned), Outputs() as outputs:
        if options.strict and warnings:  # before stdout gets any of it
            raise _Warned
        missing = _save_audio(restored, encoding, files.output, outputs, force=options.force)
        warnings = intake.with_warnings((*doubts, *output_warnings(encoding, missing)))
        if options.strict and warnings:
            raise _Warned
        if plot and files.plot:
            with outputs.draft(files.plot, force=options.force) as draft:
                _save_plot(plot, restored, draft, plot_format(files.plot))
        if files.log:
            with outputs.draft(files.log, force=options.force or (options.resume and log.is_log(files.log))) as draft:
                _save_log(log_rows, draft)

    facts = dataclasses.asdict(restored.report) | {"start": part.start / source.rate}
    outcome = Outcome("done", warnings, facts | _facts(encoding, time.perf_counter() - started))
    if options.files_in_report:
        outcome = _with_excerpts(outcome, files, options, intake, restored)
    return judged(outcome, source.name, options)


def _with_excerpts(outcome: Outcome, files: Files, options: Options, intake: Intake, restored: Restored) -> Outcome:
    from epilog_cli.page import take_excerpts

    source, part = intake.source, intake.part
    told = record(files, outcome, options.settings) | {"input": source.name, "frames": len(part)}
    excerpts = take_excerpts(source, restored.chunks(), told, start=part.start, files=options.files_in_report)
    return dataclasses.replace(outcome, excerpts=excerpts)


def _level_warning(gain_db: float) -> list[str]:
    drop = -gain_db
    warning = f"the output is {drop:.1f} dB quieter, or its peaks would clip. Raise it with a limiter if need be."
    return [warning] if drop > NOTICEABLE_DB else []


def _facts(encoding: Encoding, elapsed: float) -> dict[str, object]:
    seconds = encoding.frames / encoding.rate
    audio: dict[str, object] = {"rate": encoding.stored_rate, "channels": encoding.channels}
    audio |= {"frames": encoding.stored_frames, "container": encoding.container, "subtype": encoding.subtype}
    return audio | {"seconds": seconds, "elapsed": round(elapsed, 3), "speed": round(seconds / elapsed, 3)}


def _start_plot(intake: Intake) -> "DereverbPlot":
    from epilog_cli.plots.dereverb import DereverbPlot

    source, part = intake.source, intake.part
    plot = DereverbPlot(source.rate, len(part), Path(source.name).name, start=part.start / source.rate)
    for start in part[::PLOT_STEP]:
        plot.add_before(source.read(start, min(start + PLOT_STEP, part.stop)))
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
