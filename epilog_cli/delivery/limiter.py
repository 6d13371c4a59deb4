"""A look-ahead limiter for true peaks. It adds no delay, and changes nothing away from the peaks."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from epilog_cli.delivery.blocks import overlapping
from epilog_cli.delivery.meter import true_peaks

HOLD_SECONDS = 0.006  # either side of a peak: the gain stays steady over the period of a voice down to 83 Hz
SMOOTHING_SECONDS = 0.0015  # half the width of each of two moving averages, which together make an attack of 6 ms
RELEASE_DB_PER_SECOND = 150
MARGIN_SECONDS = 0.1


class Limited(NamedTuple):
    """Some `samples` (samples, channels), and the `reduction` in dB that each got."""

    samples: np.ndarray
    reduction: np.ndarray


def limit(chunks: Iterable[np.ndarray], rate: int, *, gain_db: float, ceiling_db: float) -> Iterator[Limited]:
    """`chunks`, each (samples, channels), after a gain, with all channels turned down alike around each peak.

    The reduction that a peak needs is held either side of it, released at a steady rate, and then smoothed. The hold is
    wider than the smoothing, so every peak gets all that it needs.
    """
    smoothing, hold = max(1, round(SMOOTHING_SECONDS * rate)), round(HOLD_SECONDS * rate)
    hold = max(hold, 2 * smoothing + 1)
    margin = max(round(MARGIN_SECONDS * rate), 4 * hold)
    gain, ceiling, carried = 10 ** (gain_db / 20), 10 ** (ceiling_db / 20), 0.0
    lead = 2 * smoothing  # samples before the block proper that the smoothing reads
    for block in overlapping(chunks, margin):
        block, length = gain * block, block.shape[1] - 2 * margin
        needed = 20 * np.log10(np.maximum(true_peaks(block, rate) / ceiling, 1), dtype=float)
        held = maximum_filter1d(needed, 2 * hold + 1)[margin - lead : margin + length + lead]
        held[0] = max(held[0], carried)
        fall = np.arange(len(held)) * (RELEASE_DB_PER_SECOND / rate)
        reduction = np.maximum.accumulate(held + fall) - fall
        carried = reduction[length]
        for _ in range(2):
            reduction = uniform_filter1d(reduction, 2 * smoothing + 1)
        reduction = reduction[lead:-lead].clip(0)
        yield Limited((block[:, margin:-margin] * np.exp(reduction * (-np.log(10) / 20))).T, reduction)
