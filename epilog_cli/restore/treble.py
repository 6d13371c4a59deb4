"""Gains above 8 kHz, where the prior hears nothing."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from epilog_cli.dsp.spectra import quantile
from epilog_cli.prior.features import BINS

BELOW = slice(BINS * 5 // 8, BINS * 31 // 32)  # the bins that the treble follows
BAND_BINS, FRAMES = 32, 3  # 1 kHz and 50 ms: enough for hiss to be steady
QUIET = 0.12  # the share of the frames that hold nothing but hiss: speech is rare up here
MARGIN = 1.4  # times that level, which hiss stays below


def carried_up(gain: np.ndarray, filtered: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """A `gain` (frames, bins) for the low bins of a spectrogram, with its top third's effect for all bins above.

    That effect is the power that it leaves of `filtered`, against the power that was `heard`.
    """
    if heard.shape[1] <= BINS:
        return gain
    weights = 1 / (heard[:, BELOW].mean(axis=0) + 1e-30)
    share = (gain[:, BELOW] ** 2 * filtered[:, BELOW]) @ weights / (heard[:, BELOW] @ weights + 1e-30)
    whole = np.empty(heard.shape, np.float32)
    whole[:, :BINS], whole[:, BINS:] = gain, np.sqrt(np.minimum(share, 1))[:, None]
    return whole


class Hiss:
    """The steady noise in the `treble` of a power spectrogram: (frames, bins) from BINS on."""

    def __init__(self, treble: np.ndarray) -> None:
        bins = treble.shape[1]
        bands = np.arange(bins) * max(1, bins // BAND_BINS) // bins
        weights = np.zeros((bins, bands[-1] + 1), np.float32)  # each bin counts alike, or a whine would fill its band
        weights[np.arange(bins), bands] = 1 / (treble.mean(axis=0) + 1e-30)
        level = uniform_filter1d(treble @ weights, FRAMES, axis=0).clip(1e-12)
        self._shares, self._widths = np.minimum(quantile(level, QUIET) / level, 1), np.bincount(bands)

    def kept(self) -> np.ndarray:
        """The gain that leaves it."""
        return np.repeat(np.sqrt(self._shares), self._widths, axis=1)

    def lowered(self, least: float) -> np.ndarray:
        """The gain that leaves the rest, and is `least` where there is nothing else."""
        return np.repeat(np.maximum(1 - (MARGIN * self._shares) ** 2, least), self._widths, axis=1)
