"""Load RIR files, and cache them with their analysis for the next jobs of a batch."""

import functools
import threading
from pathlib import Path

from epilog_cli.audio.read import read_rir
from epilog_cli.jobs.job import Options
from epilog_cli.jobs.naming import is_folder
from epilog_cli.restore.rirs import Room
from epilog_cli.system.errors import InputError, about
from epilog_cli.system.files import STREAM, exists, identity

SETS_KEPT = 4  # each holds all the RIRs of a recording, however many


def load_rooms(paths: tuple[Path, ...], options: Options) -> tuple[list[Room], list[str]]:
    """The RIRs, and warnings about their files.

    A cluster's worker lives long and runs threads, so the cache is by each file's version and by thread.
    """
    key = (*map(file_version, paths), threading.get_ident())
    return _load(paths, options.rir_channels, options.rir_measurement, key)


def file_version(path: Path) -> object:
    """A key that changes when the file does. That of a pipe equals no other."""
    if path == STREAM:
        return object()
    status = path.stat() if exists(path) and path.is_file() else None
    return (identity(path), status.st_size, status.st_mtime_ns) if status else object()


@functools.lru_cache(SETS_KEPT)
def _load(
    paths: tuple[Path, ...], channels: tuple[int, ...] | None, measurement: int | None, _key: object
) -> tuple[list[Room], list[str]]:
    loaded = [_room(path, channels, measurement) for path in paths]
    return [room for room, _ in loaded], [warning for _, warnings in loaded for warning in warnings]


def _room(path: Path, channels: tuple[int, ...] | None, measurement: int | None) -> tuple[Room, list[str]]:
    if is_folder(path):
        raise InputError(f"{path}: holds no audio or SOFA files. Check the folder, or name the RIR itself.")
    samples, rate, warnings = read_rir(path, measurement=measurement)
    with about(str(path)):
        for channel in channels or ():
            if channel > samples.shape[1]:
                raise InputError(f"has no channel {channel}. Give --rir-channel numbers from 1 to {samples.shape[1]}.")
            if not samples[:, channel - 1].any():
                raise InputError(f"channel {channel} is silent. Choose another with --rir-channel.")
        return Room(samples, rate, channel=channels, name=str(path)), warnings
