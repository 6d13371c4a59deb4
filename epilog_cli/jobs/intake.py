"""How every job begins: its recording and rooms are opened, and what cannot work is refused."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from epilog_cli.audio.clips import on_a_frame
from epilog_cli.audio.read import Reader, open_audio
from epilog_cli.jobs.job import Files, Options, Part
from epilog_cli.jobs.limits import check_limits
from epilog_cli.jobs.rooms import load_rooms
from epilog_cli.restore.stream import Room
from epilog_cli.system.errors import InputError, about
from epilog_cli.system.times import clock


class Means(NamedTuple):
    """How a job is run. `on_warning` hears of what is known before the work starts; the outcome has it too."""

    threads: int = 1
    fork: bool = False
    on_progress: Callable[[float], None] | None = None
    on_warning: Callable[[str], None] | None = None


class Intake(NamedTuple):
    """The `part` of the source's frames that is asked for, and the `warnings` so far."""

    source: Reader
    rooms: list[Room]
    part: range
    warnings: tuple[str, ...]

    def with_warnings(self, doubts: Iterable[str]) -> tuple[str, ...]:
        return (*self.warnings, *(f"{self.source.name}: {doubt}" for doubt in doubts))


def take_in(
    files: Files,
    options: Options,
    means: Means,
    stack: ExitStack,
    *,
    folder: Path | None = None,
    for_video: bool = False,
) -> Intake:
    """The source stays open as long as `stack`, with any temporary copy in `folder`."""
    source = stack.enter_context(
        open_audio(files.input, folder=folder, track=options.track, for_video=for_video, in_part=bool(options.part))
    )
    rooms, room_warnings = load_rooms(files.rirs, options)
    _check_rir_channels(source, options.rir_channels)
    part = _frames(source, options.part)
    if for_video and source.track:
        part = on_a_frame(part, source.track, rate=source.rate, frames=source.frames)
    with about(source.name):
        demands = [f"{source.name}: {doubt}" for doubt in check_limits(source, rooms, options.settings)]
    warnings = (*options.warnings, *source.warnings, *room_warnings, *demands)
    if means.on_warning:
        for warning in warnings:
            means.on_warning(warning)
    return Intake(source, rooms, part, warnings)


def _frames(source: Reader, part: Part | None) -> range:
    """A part that runs past the end stops there."""
    if part is None:
        return range(source.frames)
    start = round(part.start * source.rate)
    if start >= source.frames:
        raise InputError(
            f"{source.name}: ends at {clock(source.frames / source.rate, 1)}, and --start is {clock(part.start, 1)}. "
            "Give an earlier time."
        )
    length = source.frames if part.duration is None else max(1, round(part.duration * source.rate))
    return range(start, min(start + length, source.frames))


def _check_rir_channels(source: Reader, chosen: tuple[int, ...] | None) -> None:
    if chosen and len(chosen) not in (1, source.channels):
        raise InputError(
            f"{source.name}: has {source.channels} channel{'s' * (source.channels > 1)}, and --rir-channel names "
            f"{len(chosen)}. Name one RIR channel for each, or one for all."
        )
