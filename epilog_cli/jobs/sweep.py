"""Write the signal for measuring a room. Unlike the rest of `epilog rir`, this needs no SciPy, and starts at once."""

from pathlib import Path

from epilog_cli.audio.formats import LOSSLESS
from epilog_cli.audio.write import write_audio
from epilog_cli.room.sweep import measurement_signal
from epilog_cli.system.errors import SettingsError


def write_sweep(output: Path, *, rate: int, seconds: float, force: bool) -> float:
    """Write the signal to play, and return its length in seconds."""
    if output.suffix.lower() not in LOSSLESS:
        raise SettingsError(f"{output}: a sweep needs a lossless format. Use .wav, .flac or .aiff.")
    samples = measurement_signal(rate, seconds)
    write_audio(output, samples, rate, subtype="PCM_24", force=force)
    return len(samples) / rate
