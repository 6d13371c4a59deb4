"""A first guess at the speech in a spectrogram. The nearer it is, the fewer iterations the solver needs."""

from typing import NamedTuple

import numpy as np

from epilog_cli.dsp.energy import power
from epilog_cli.dsp.stft import Stft

CAUTION = 0.6  # of the prior's gain: the solver raises speech sooner than it lowers noise
GATE = 4.0  # the power, against the noise, at which the gate keeps half


class Guide(NamedTuple):
    """The prior's `gain` (frames, bins) for the speech that an inverse filter leaves, in the low bins of `frame`."""

    gain: np.ndarray
    frame: Stft

    def guess(self, z: np.ndarray, centres: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """The speech in `z`, whose frames have their `centres` in samples, and whose `frequencies` end at 1 at Nyquist.

        What lies beyond the gain's frames and bins is gated.
        """
        rows = np.rint(centres / self.frame.hop).astype(int)
        columns = np.rint(frequencies * (self.frame.bins - 1)).astype(int)
        rows, columns = rows[rows < len(self.gain)], columns[columns <= self.gain.shape[1]]
        known = np.s_[: len(rows), : len(columns)]
        speech = np.empty_like(z)
        speech[known] = z[known] * (CAUTION * self.gain[rows].take(columns, axis=1, mode="clip"))
        for rest in np.s_[len(rows) :, :], np.s_[: len(rows), len(columns) :]:
            if z[rest].size:
                speech[rest] = gated(z[rest])
        return speech


def gated(z: np.ndarray) -> np.ndarray:
    """The coefficients whose 3 x 3 neighbourhood stands out of noise of power 1."""
    level = np.pad(power(z), 1, "edge")
    level = level[:-2] + level[1:-1] + level[2:]
    level = (level[:, :-2] + level[:, 1:-1] + level[:, 2:]) ** 2
    return z * (level / (level + (9 * GATE) ** 2))
