"""Where in a block an RIR has left its imprint.

The prior sees from moment to moment whether an inverse helps, but doubts it in noise, in mild rooms and in music. The
imprint is slow, and has none of those doubts.
"""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epilog_cli.prior.network import BAND_EDGES
from epilog_cli.restore.listen.fit import Fit
from epilog_cli.restore.listen.hearing import Hearing
from epilog_cli.room.imprint import HIGH_HZ, FineSpectrum, Imprint

WINDOW_FRAMES = 160  # 2.5 s, which overlap by half
EDGES = np.array([*(edge for edge in BAND_EDGES if edge < 0.7 * HIGH_HZ + 1), np.inf])


class Imprints:
    def __init__(self, hearing: Hearing) -> None:
        self._hearing, frames = hearing, len(hearing.power) - 1
        self._window = min(WINDOW_FRAMES, frames - 1)
        count = 1 + -(-2 * (frames - 1 - self._window) // self._window)
        self._starts = np.linspace(0, frames - 1 - self._window, count).astype(int)

    def of(self, fit: Fit) -> np.ndarray:
        """Its depth beyond chance, (frames, bands). A frame has that of its weakest window, so none leaks out."""
        depth = Imprint(self._spectrum, fit.response.pattern).depth(EDGES)
        depth[:, :2] = np.minimum(depth[:, :2], depth[:, 1:3])  # the bass has so few peaks that they line up by chance
        depth = np.pad(depth, ((0, 0), (0, len(BAND_EDGES) - len(EDGES))), "edge")
        found = np.full((len(self._hearing.power), depth.shape[1]), np.inf, np.float32)
        for start, row in zip(self._starts, depth, strict=True):
            frames = slice(start, start + self._window if start < self._starts[-1] else None)
            found[frames] = np.minimum(found[frames], row)
        return found

    @cached_property
    def _spectrum(self) -> FineSpectrum:
        samples, rate, frame = self._hearing.narrow
        return FineSpectrum(sliding_window_view(samples, self._window * frame.hop)[self._starts * frame.hop], rate)
