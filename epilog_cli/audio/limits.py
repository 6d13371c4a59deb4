"""What a header may claim. These are checked before memory is spent on the samples."""

import math

from epilog_cli.system.errors import InputError
from epilog_cli.system.memory import memory_limit

MAX_RATE = 768_000
MAX_CHANNELS = 64
MAX_RIR_SECONDS = 120
MAX_RIR_SAMPLES = 1 << 27  # of all channels together
RIR_SAMPLE_BYTES = 32  # an RIR is held whole as float64, and copied as it is analysed


def check_format(rate: int, channels: int) -> None:
    if rate < 1 or channels < 1:
        raise InputError(f"its header is damaged ({rate} Hz, {channels} channels). Export it again.")
    if rate > MAX_RATE:
        raise InputError(f"its rate of {rate} Hz is above the limit of {MAX_RATE // 1000} kHz. Resample it first.")
    if channels > MAX_CHANNELS:
        raise InputError(f"its {channels} channels are more than the limit of {MAX_CHANNELS}. Split it first.")


def longest_rir(rate: int, channels: int) -> float:
    """In seconds."""
    samples = min(MAX_RIR_SAMPLES, (memory_limit() or math.inf) / RIR_SAMPLE_BYTES)
    return min(MAX_RIR_SECONDS, samples / (rate * channels))


def check_rir_size(frames: int, rate: int, channels: int) -> None:
    if frames > MAX_RIR_SECONDS * rate:
        raise InputError(
            f"longer than the limit of {MAX_RIR_SECONDS} s for an RIR. Trim it, or check that the recording and "
            "the RIR are not swapped."
        )
    if frames > (seconds := longest_rir(rate, channels)) * rate:
        raise InputError(
            f"an RIR of {channels} channel{'s' * (channels > 1)} at {rate / 1000:g} kHz fits in memory only up to "
            f"{seconds:.1f} s. Trim it, or export only the channels that you need."
        )
