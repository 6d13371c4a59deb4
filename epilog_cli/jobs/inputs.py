"""Open a job's recording and RIRs, and refuse what cannot work before any work is done."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from epilog_cli.audio.clips import on_a_frame
from epilog_cli.audio.read import Reader, open_audio
from epilog_cli.jobs.job import Job, Options, RunContext
from epilog_cli.jobs.limits import check_limits
from epilog_cli.jobs.parts import Part
from epilog_cli.jobs.rooms import load_rooms
from epilog_cli.restore.stream import Room
from epilog_cli.system.errors import InputError, about
from epilog_cli.system.times import clock


class Inputs(NamedTuple):
    """The open recording, its RIRs, the `part` of its samples that is asked for, and the `warnings` so far."""

    source: Reader
    rooms: list[Room]
    part: range
    warnings: tuple[str, ...]

    @property
    def cut(self) -> tuple[int, int] | None:
        """The part's first sample and its end, or None if it is the whole recording."""
        return (self.part.start, self.part.stop) if len(self.part) < self.source.frames else None

    def with_warnings(self, more: Iterable[str]) -> tuple[str, ...]:
        """All warnings, with the recording's name before each of `more`."""
        return (*self.warnings, *(f"{self.source.name}: {text}" for text in more))


def open_inputs(
    job: Job,
    options: Options,
    context: RunContext,
    stack: ExitStack,
    *,
    folder: Path | None = None,
    for_video: bool = False,
) -> Inputs:
    """The source stays open as long as `stack`, with any temporary copy in `folder`."""
    source = stack.enter_context(
        open_audio(job.input, folder=folder, track=options.track, for_video=for_video, in_part=bool(job.part))
    )
    rooms, room_warnings = load_rooms(job.rirs, options)
    _check_rir_channels(source, options.rir_channels)
    part = _sample_range(source, job.part)
    if for_video and source.track:
        part = on_a_frame(part, source.track, rate=source.rate, frames=source.frames)
    with about(source.name):
        own = [f"{source.name}: {text}" for text in (*job.warnings, *check_limits(source, rooms, options.settings))]
    warnings = (*options.warnings, *source.warnings, *room_warnings, *own)
    if context.on_warning:
        for warning in warnings:
            context.on_warning(warning)
    return Inputs(source, rooms, part, warnings)


def _sample_range(source: Reader, part: Part | None) -> range:
    """A part that runs past the end stops there."""
    if part is None:
        return range(source.frames)
    start = round(part.start * source.rate)
    if start >= source.frames:
        raise InputError(
            f"{source.name}: ends at {clock(source.frames / source.rate, 1)}, and the part starts at "
            f"{clock(part.start, 1)}. Give an earlier start."
        )
    length = source.frames if part.duration is None else max(1, round(part.duration * source.rate))
    return range(start, min(start + length, source.frames))


def _check_rir_channels(source: Reader, chosen: tuple[int, ...] | None) -> None:
    if chosen and len(chosen) not in (1, source.channels):
        raise InputError(
            f"{source.name}: has {source.channels} channel{'s' * (source.channels > 1)}, and --rir-channel names "
            f"{len(chosen)}. Name one RIR channel for each, or one for all."
        )
