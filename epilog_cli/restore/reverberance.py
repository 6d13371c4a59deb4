"""How reverberant a recording is, from the recording alone."""

import math
from dataclasses import dataclass

import numpy as np

from epilog_cli.restore.methods import circle_for, frame_for, frequencies_of, on_circle
from epilog_cli.restore.noise import frame_power

BAND_EDGES = (200, 400, 650, 1000, 1500, 2200, 3200, 4500)
LAG_FRAMES, LAG_SECONDS = 3, 0.096
HALF_STRENGTH = 0.015  # a linger of -18 dB: dry speech measures below -23 dB, speech in ordinary rooms above -16 dB


@dataclass(frozen=True)
class Reverberance:
    """`linger` is the share of a sound's power that is left 0.1 s after it stops; `decay` the decay time in seconds."""

    linger: float
    decay: float

    @property
    def strength(self) -> float:
        """How much blind dereverberation is called for, from near 0 for dry speech to 1."""
        return max(1e-4, self.linger**3 / (self.linger**3 + HALF_STRENGTH**3))


def measure_reverberance(excerpts: np.ndarray, rate: int) -> Reverberance:
    """Read the room off the sharpest tenth of the falls in level in `excerpts` (count, samples), band by band.

    Speech stops abruptly now and then, but in a room nothing falls faster than the room lets it.
    """
    frame, count = frame_for(rate, 64, 0.5), excerpts.shape[1]
    spectrogram = frame_power(on_circle(excerpts, circle_for(count, [frame])), frame, count)
    edges = np.unique(np.searchsorted(frequencies_of(frame, rate), BAND_EDGES).clip(max=frame.bins - 1))
    bands = np.add.reduceat(spectrogram, edges, axis=2)[:, :, :-1]
    before, after = bands[:, :-LAG_FRAMES], bands[:, LAG_FRAMES:]
    loud = before > np.quantile(bands, 0.6, axis=1, keepdims=True) + 1e-6 * spectrogram.max()
    linger = float(np.quantile(after[loud] / before[loud], 0.1)) if np.count_nonzero(loud) >= 30 else 0.0
    # The direct sound's end makes the first 0.1 s of a fall steeper than the rest, by about a third.
    return Reverberance(linger, 1.3 * LAG_SECONDS * -6 / math.log10(min(max(linger, 1e-6), 0.5)))
