"""The job of `epilog rir apply`: put a dry recording into a room."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from epilog_cli.audio.formats import VIDEO, container_for
from epilog_cli.audio.output import encoding_for, output_warnings
from epilog_cli.audio.read import open_audio, read_rir
from epilog_cli.audio.write import write_file
from epilog_cli.delivery.meter import measure
from epilog_cli.restore.spool import CEILING
from epilog_cli.room.apply import Reverb
from epilog_cli.room.mistakes import mistake_in
from epilog_cli.system.errors import InputError, about
from epilog_cli.system.files import atomic, check_outputs

CHUNK = 1 << 19  # samples
NOTICEABLE_DB = 0.5


def apply_file(path: Path, rir_path: Path, output: Path, *, tail: bool, force: bool) -> tuple[float, list[str]]:
    """Write `path` in the room, at its own loudness. Gives the seconds of `tail` that were added, and warnings."""
    check_outputs([output], protected=[path, rir_path], force=force)
    rir, for_video = read_rir(rir_path), container_for(output) in VIDEO
    if mistake := mistake_in(rir.samples[:, np.abs(rir.samples).max(axis=0).argmax()], rir.rate):
        raise InputError(f"{rir_path}: is {mistake}, not an impulse response. Make one with `epilog rir learn`.")
    with open_audio(path, for_video=for_video) as source:
        channels = max(source.channels, rir.samples.shape[1])
        if {source.channels, rir.samples.shape[1]} - {1, channels}:
            raise InputError(
                f"{source.name}: has {source.channels} channels, and the RIR has {rir.samples.shape[1]}. Pass a mono"
                " RIR, or one with a channel for each."
            )
        reverb = Reverb(rir.samples, rir.rate, source.rate)
        length = source.frames + reverb.tail * (tail and not for_video)

        def dry() -> Iterator[np.ndarray]:
            return (source.read(start, start + CHUNK) for start in range(0, source.frames, CHUNK))

        def wet(gain: float) -> Iterator[np.ndarray]:
            left = length
            for chunk in reverb.play(dry()):
                yield gain * chunk[:left]
                left = max(0, left - len(chunk))

        before, after = measure(dry(), source.rate), measure(wet(1), source.rate)
        change = before.loudness() - after.loudness() if math.isfinite(before.loudness() + after.loudness()) else 0
        gain = min(10 ** (change / 20), max(CEILING, before.peak) / (after.peak + 1e-300))
        encoding = replace(encoding_for(source, output, None), frames=length).with_channels(channels)
        with atomic(output, force=force) as draft, about(str(output)):
            missing = write_file(draft, wet(gain), encoding)
        warnings = output_warnings(encoding, missing)
        if (lost := change - 20 * math.log10(gain)) > NOTICEABLE_DB:
            warnings.append(f"the output is {lost:.1f} dB quieter, or its peaks would clip. Turn the input down first.")
        named = [f"{source.name}: {warning}" for warning in warnings]
        return (length - source.frames) / source.rate, [*source.warnings, *rir.warnings, *named]
