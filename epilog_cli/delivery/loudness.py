"""Bring audio to an integrated loudness, with its true peaks under a ceiling, also after a lossy codec."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from epilog_cli.delivery.limiter import limit
from epilog_cli.delivery.meter import ABSOLUTE_GATE, Reading, measure
from epilog_cli.system.errors import InputError

Chunks = Callable[[], Iterator[np.ndarray]]  # gives audio from its start, (samples, channels) at a time
Codec = Callable[[Iterable[np.ndarray]], Reading]  # encodes audio, decodes it again, and meters that

CEILING_DB = -1.0  # dBTP
HEADROOM_DB = 0.2  # under the ceiling, since meters interpolate in different ways
AIM_LU = 0.1  # the search ends this near to the target
MOST_MAKE_UP_DB = 12  # of further gain, to make up for what the limiter takes
MOST_CODEC_DB = 9  # by which the ceiling is lowered for a codec's overshoot
MOST_PASSES = 8
HEAVY_DB = 6  # of limiting, from which it may be heard
JOIN_SECONDS = 1.0  # heavy limiting with shorter gaps counts as one span


@dataclass(frozen=True)
class Normalised:
    """The audio after `gain_db` and the limiter. `loudness` in LUFS and `peak_db` in dBTP are as a player gets them.

    The limiter took at most `limited_db`, and more than HEAVY_DB in the `heavy` spans, which are in seconds.
    """

    chunks: Chunks
    gain_db: float
    loudness: float
    peak_db: float
    limited_db: float
    heavy: list[tuple[float, float]]


def normalise(
    chunks: Chunks, rate: int, target: float, *, weights: Sequence[float] | None = None, codec: Codec | None = None
) -> Normalised:
    """Find the gain that gives `target` LUFS after limiting, or come as near as the limiter can.

    The audio is read a few times and never held. With a `codec`, the gain and the ceiling allow for what it changes.
    """
    meter = partial(measure, rate=rate, weights=weights)
    reading = meter(chunks())
    if reading.loudness() == -math.inf:
        raise InputError(
            f"is silent once restored (under {ABSOLUTE_GATE:.0f} LUFS), so it has no loudness to set. Check that it is "
            "the right file, channel and part, or leave --loudness out."
        )
    gain_db, ceiling_db = target - reading.loudness(), CEILING_DB - HEADROOM_DB
    gain_db += target - reading.loudness(gain_db=gain_db)  # the gain moves pauses across the absolute gate
    most_gain_db = gain_db + MOST_MAKE_UP_DB
    if reading.peak_db + gain_db <= ceiling_db:
        amplified = partial(_amplified, chunks, gain_db)
        result = Normalised(amplified, gain_db, reading.loudness(gain_db=gain_db), reading.peak_db + gain_db, 0.0, [])
    else:
        result = _search(chunks, rate, target, meter, gain_db, ceiling_db, most_gain_db)
    return _search(chunks, rate, target, codec, result.gain_db, ceiling_db, most_gain_db) if codec else result


def _search(
    chunks: Chunks, rate: int, target: float, meter: Codec, gain_db: float, ceiling_db: float, most_gain_db: float
) -> Normalised:
    """The secant method on the gain. The ceiling is lowered for as long as the `meter` finds peaks above it."""
    tried: list[Normalised] = []
    for _ in range(MOST_PASSES):
        result = _limited(chunks, rate, meter, gain_db, ceiling_db)
        missing, over = target - result.loudness, result.peak_db - (CEILING_DB - HEADROOM_DB / 2)
        slope = 1.0
        if tried and abs(gain_db - tried[-1].gain_db) > AIM_LU / 2:
            slope = min(1.0, max(0.1, (result.loudness - tried[-1].loudness) / (gain_db - tried[-1].gain_db)))
        tried.append(result)
        if over <= 0 and (abs(missing) <= AIM_LU or (missing > 0 and gain_db >= most_gain_db)):
            break
        if over > 0:
            ceiling_db = max(ceiling_db - over - HEADROOM_DB, CEILING_DB - MOST_CODEC_DB)
        gain_db = min(gain_db + missing / slope, most_gain_db)
    return min(tried, key=lambda one: (max(one.peak_db, CEILING_DB - HEADROOM_DB / 2), abs(one.loudness - target)))


def _limited(chunks: Chunks, rate: int, meter: Codec, gain_db: float, ceiling_db: float) -> Normalised:
    blocks = partial(limit, rate=rate, gain_db=gain_db, ceiling_db=ceiling_db)
    most, heavy = 0.0, list[tuple[float, float]]()

    def watched() -> Iterator[np.ndarray]:
        nonlocal most
        done = 0
        for samples, reduction in blocks(chunks()):
            most = max(most, float(reduction.max()))
            edges = np.flatnonzero(np.diff(reduction > HEAVY_DB, prepend=False, append=False))
            for start, end in ((done + edges.reshape(-1, 2)) / rate).tolist():
                heavy.append((heavy.pop()[0] if heavy and start - heavy[-1][1] < JOIN_SECONDS else start, end))
            done += len(samples)
            yield samples

    reading = meter(watched())
    return Normalised(
        lambda: (block.samples for block in blocks(chunks())), gain_db, reading.loudness(), reading.peak_db, most, heavy
    )


def _amplified(chunks: Chunks, gain_db: float) -> Iterator[np.ndarray]:
    return (10 ** (gain_db / 20) * chunk for chunk in chunks())
