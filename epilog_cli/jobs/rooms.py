"""RIR files as rooms, kept with their analysis for the next files of a batch."""

import functools
import threading
from pathlib import Path

from epilog_cli.audio.read import read_rir
from epilog_cli.jobs.job import Options
from epilog_cli.restore.listen.rooms import Room
from epilog_cli.system.errors import InputError, about
from epilog_cli.system.files import exists, identity

ROOMS_KEPT = 4


def load_room(path: Path, options: Options) -> tuple[Room, list[str]]:
    """The room, and warnings about its file. A cluster's workers outlive edits to that, and run several threads."""
    status = path.stat() if exists(path) and path.is_file() else None
    version = (identity(path), status.st_size, status.st_mtime_ns) if status else object()
    return _load(path, options.rir_channels, options.rir_measurement, (version, threading.get_ident()))


@functools.lru_cache(ROOMS_KEPT)
def _load(
    path: Path, channels: tuple[int, ...] | None, measurement: int | None, _key: object
) -> tuple[Room, list[str]]:
    samples, rate, warnings = read_rir(path, measurement=measurement)
    with about(str(path)):
        for channel in channels or ():
            if channel > samples.shape[1]:
                raise InputError(f"has no channel {channel}. Give --rir-channel numbers from 1 to {samples.shape[1]}.")
            if not samples[:, channel - 1].any():
                raise InputError(f"channel {channel} is silent. Choose another with --rir-channel.")
        return Room(
            samples[:, [channel - 1 for channel in channels]] if channels else samples, rate, name=str(path)
        ), warnings
