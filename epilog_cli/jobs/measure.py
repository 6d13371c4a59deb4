"""Measuring a room, file to file: the work behind `epilog rir extract` and `inspect`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from epilog_cli.audio.formats import LOSSLESS
from epilog_cli.audio.read import Sound, read_audio, read_rir
from epilog_cli.audio.write import write_audio
from epilog_cli.plots.figure import save_figure
from epilog_cli.plots.formats import plot_format
from epilog_cli.plots.rir import draw_rir
from epilog_cli.room.acoustics import Acoustics, analyse
from epilog_cli.room.decay import peak_to_noise
from epilog_cli.room.extract import MIN_RATE, MIN_SECONDS, Extraction, extract_rir, is_clipped
from epilog_cli.system.errors import InputError, SettingsError
from epilog_cli.system.files import atomic, check_outputs

SPEECH_BAND = (150, 3500)  # Hz
LOW_PEAK_TO_NOISE_DB = 45


class Measurement(NamedTuple):
    extraction: Extraction
    rate: int
    peak_to_noise: float  # dB, in the worst channel that heard the signal
    warnings: list[str]


class Inspection(NamedTuple):
    rir: Sound
    channel: int  # from 1
    acoustics: Acoustics


def extract_file(source: Path, played_file: Path, output: Path, *, drift: float | None, force: bool) -> Measurement:
    """Write the RIR that lies between the played file and its recording, `source`."""
    if LOSSLESS.get(output.suffix.lower()) != "WAV":
        raise SettingsError(f"{output}: an RIR is written as float WAV. End its name with .wav.")
    check_outputs([output], protected=[source, played_file], force=force)
    recording, played = _read_signal(source), _read_signal(played_file)
    if len(recording.samples) < MIN_SECONDS * recording.rate:
        raise InputError(f"{source}: too short to hold a room's response. Record until the room has died away.")
    signal, played_warnings = _one_signal(played, played_file)
    try:
        found = extract_rir(recording.samples, recording.rate, signal, played.rate, drift=drift)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error

    live = np.delete(found.rir, found.deaf, axis=1)
    ratio = min(peak_to_noise(channel**2, recording.rate) for channel in live.T)
    faults = [f"{source}: {fault}" for fault in _faults(recording, found, ratio)]
    write_audio(output, found.rir / max(1, np.abs(found.rir).max()), recording.rate, subtype="FLOAT", force=force)
    return Measurement(found, recording.rate, ratio, recording.warnings + played.warnings + played_warnings + faults)


def inspect_file(
    path: Path, *, channel: int | None, measurement: int | None, plot: Path | None, force: bool
) -> Inspection:
    """The figures of one `channel`, counted from 1: by default the first that is not silent."""
    picture = plot_format(plot) if plot else ""
    check_outputs([plot] if plot else [], protected=[path], force=force)
    rir = read_rir(path, measurement=measurement)
    count = rir.samples.shape[1]
    channel = channel or 1 + int(rir.samples.any(axis=0).argmax())
    if channel > count:
        raise SettingsError(f"{path}: has no channel {channel}, only {count}. Change --channel.")
    samples = rir.samples[:, channel - 1]
    if not samples.any():
        raise InputError(f"{path}: channel {channel} is silent. Choose another with --channel.")
    acoustics = analyse(samples, rir.rate)
    if plot:
        figure = draw_rir(samples, rir.rate, acoustics, path.name + (f", channel {channel}" if count > 1 else ""))
        with atomic(plot, force=force) as temporary:
            save_figure(figure, temporary, picture)
    return Inspection(rir, channel, acoustics)


def _read_signal(path: Path) -> Sound:
    sound = read_audio(path)
    if not len(sound.samples) or not np.ptp(sound.samples, axis=0).any():
        raise InputError(f"{path}: is silent. Check that it is the right file, and that the input was switched on.")
    if sound.rate < MIN_RATE:
        raise InputError(f"{path}: its rate of {sound.rate} Hz is too low to measure a room. Use 8000 Hz or more.")
    return sound


def _one_signal(played: Sound, path: Path) -> tuple[np.ndarray, list[str]]:
    """The loudest channel of a played file, and a warning if another holds a signal of its own."""
    products = played.samples.T @ played.samples
    energies = products.diagonal()
    loudest = int(energies.argmax())
    unrelated = energies - products[loudest] ** 2 / energies[loudest]
    warning = f"{path}: its channels differ, and only channel {loudest + 1} is used. Play a mono file for a clean RIR."
    return played.samples[:, loudest], [warning] if unrelated.max() > 0.01 * energies[loudest] else []


def _faults(recording: Sound, found: Extraction, ratio: float) -> list[str]:
    """What is wrong with a measurement, and how to mend it."""
    low, high = found.band
    deaf = ", ".join(str(channel + 1) for channel in found.deaf)
    checks = (
        (is_clipped(recording.samples), "is clipped, which spoils the RIR. Turn the gain down and record again."),
        (found.deaf, f"the played signal is not in channel {deaf}. Check that microphone."),
        (
            low > SPEECH_BAND[0] or high < SPEECH_BAND[1],
            f"holds only {low:.0f} to {high:.0f} Hz, less than speech needs. Record the whole of a full-range signal.",
        ),
        (ratio < LOW_PEAK_TO_NOISE_DB, "gives a noisy RIR. Play louder or longer, or quieten the room."),
        (
            found.drift.source == "unknown",
            "does not show clock drift, as a single sweep often does not. If player and recorder were two devices, "
            "pass --drift or record all of `epilog rir sweep`.",
        ),
    )
    return [message for failed, message in checks if failed]
