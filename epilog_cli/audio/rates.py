"""A change of sample rate for audio of any length, a block at a time."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

BLOCK = 1 << 17  # frames
MARGIN = 4096  # frames, at the lower rate, either side of a block: the resampler's ringing is below -120 dB by then


def frames_at(frames: int, rate: int, new_rate: int) -> int:
    return max(1, round(frames * new_rate / rate))


def resampled(chunks: Iterable[np.ndarray], rate: int, new_rate: int) -> Iterator[np.ndarray]:
    """`chunks`, each (frames, channels), at `new_rate`: `frames_at` that rate in all, with no delay."""
    if rate == new_rate:
        yield from chunks
        return
    from epilog_cli.dsp.resample import resample

    period = rate // math.gcd(rate, new_rate)  # frames after which the two grids meet again
    margin = period * math.ceil(MARGIN * max(1, rate / new_rate) / period)
    block = period * math.ceil(BLOCK / period)
    held, total, given = list[np.ndarray](), 0, 0
    for chunk in chunks:
        held += [chunk] if held else [np.zeros((margin, chunk.shape[1])), chunk]
        total += len(chunk)
        while sum(map(len, held)) >= block + 2 * margin:
            samples = np.concatenate(held)
            done = resample(samples[: block + 2 * margin], rate, new_rate)[margin * new_rate // rate :]
            yield done[: block * new_rate // rate]
            held, given = [samples[block:]], given + block * new_rate // rate
    if held:
        rest = np.pad(np.concatenate(held), ((0, margin), (0, 0)))
        yield resample(rest, rate, new_rate)[margin * new_rate // rate :][: frames_at(total, rate, new_rate) - given]
