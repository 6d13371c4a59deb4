"""What a header may claim. These are checked before memory is spent on the samples."""

from epilog_cli.system.errors import InputError

MAX_RATE = 768_000
MAX_CHANNELS = 64
MAX_RIR_SECONDS = 120


def check_format(rate: int, channels: int) -> None:
    if rate < 1 or channels < 1:
        raise InputError(f"its header is damaged ({rate} Hz, {channels} channels). Export it again.")
    if rate > MAX_RATE:
        raise InputError(f"its rate of {rate} Hz is above the limit of {MAX_RATE // 1000} kHz. Resample it first.")
    if channels > MAX_CHANNELS:
        raise InputError(f"its {channels} channels are more than the limit of {MAX_CHANNELS}. Split it first.")


def check_rir_length(frames: int, rate: int) -> None:
    if frames > MAX_RIR_SECONDS * rate:
        raise InputError(
            f"longer than the limit of {MAX_RIR_SECONDS} s for an RIR. Trim it, or check that the recording and "
            "the RIR are not swapped."
        )
