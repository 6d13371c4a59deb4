"""Long pauses. The prior hears only a second around each frame, and deep in a pause it may take noise for a sound."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter, uniform_filter1d

from epilog_cli.dsp.spectra import quantile
from epilog_cli.prior.features import BINS

LEAST_SOUND, REACH = 25, 61  # frames: a shorter sound does not end a pause, which begins half of the reach after one
LEAST_PAUSE = 20  # frames, to measure its noise in
QUIETEST = 0.2  # the share of a pause that tells its noise: a faint aside that was missed must not count
MARGIN = 3  # times the noise's power, that a bin of steady noise stays below


def pauses_in(power: np.ndarray, sounding: np.ndarray) -> Iterator[tuple[tuple[slice, slice], np.ndarray]]:
    """Each part of `power` far from the frames that are `sounding`, and the share of its bins that is steady noise."""
    paused = ~maximum_filter1d(uniform_filter1d(sounding, LEAST_SOUND) > 0.4, REACH)
    for start, stop in np.flatnonzero(np.diff(paused, prepend=False, append=False)).reshape(-1, 2):
        if stop - start >= LEAST_PAUSE:
            heard = power[start:stop, :BINS]
            steady = MARGIN * quantile(heard, QUIETEST) / -math.log1p(-QUIETEST)
            share = np.minimum(steady / (uniform_filter(heard, (5, 3)).clip(0) + 1e-30), 1)
            yield np.s_[start:stop, : heard.shape[1]], share
