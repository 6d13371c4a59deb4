"""How reverberant a recording is, from the recording alone."""

import math
from typing import NamedTuple

import numpy as np

from epilog_cli.dsp.spectra import quantile
from epilog_cli.restore.methods import analysis_frame, frequencies_of
from epilog_cli.restore.noise import frame_power

BAND_EDGES = (200, 400, 650, 1000, 1500, 2200, 3200, 4500)
LAG_FRAMES, LAG_SECONDS = 3, 0.096
HALF_STRENGTH = 0.0135  # -18.7 dB: dry speech lingers below -21 dB, speech in ordinary rooms above -17.5 dB


class Reverberance(NamedTuple):
    """`linger` is the share of a sound's power that is left 0.1 s after it stops; `decay` the decay time in seconds."""

    linger: float
    decay: float

    @property
    def strength(self) -> float:
        """How much blind dereverberation is called for, from near 0 for dry speech to 1."""
        return max(1e-4, self.linger**4 / (self.linger**4 + HALF_STRENGTH**4))

    @property
    def dry(self) -> bool:
        return self.strength < 0.2


def measure_reverberance(excerpts: np.ndarray, rate: int) -> Reverberance:
    """Read the room off the sharpest tenth of the falls in level in `excerpts` (count, samples), band by band.

    Speech stops abruptly now and then, but in a room nothing falls faster than the room lets it.
    """
    frame = analysis_frame(rate)
    spectrogram = frame_power(excerpts, frame)
    edges = sorted(set(np.searchsorted(frequencies_of(frame, rate), BAND_EDGES).clip(max=frame.bins - 1)))
    bands = np.add.reduceat(spectrogram, edges, axis=2)[:, :, :-1]
    before, after = bands[:, :-LAG_FRAMES], bands[:, LAG_FRAMES:]
    noise, middle = (quantile(bands, share, 1)[:, None] for share in (0.05, 0.6))
    loud = before > np.maximum(middle, 10 * noise) + 1e-6 * spectrogram.max()
    falls = np.maximum(after - noise, 0)[loud] / before[loud]
    linger = float(quantile(falls, 0.1)) if len(falls) >= 20 else 0.0
    # The direct sound's end makes the first 0.1 s of a fall steeper than the rest, by about a third.
    return Reverberance(linger, 1.3 * LAG_SECONDS * -6 / math.log10(min(max(linger, 1e-6), 0.5)))
