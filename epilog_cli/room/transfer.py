"""An RIR's frequency response, taken apart into its colour and its fine structure."""

from functools import cached_property

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import coarsen, refine, smooth

FLOOR = 1e-9  # of a unit gain: what float32 can still tell from nothing
NOTCH_DEPTH, INVERSE_FLOOR = 0.02, 0.001  # of the local level: where each inverse stops following the notches


class Transfer:
    """The `spectrum` (channels, size / 2 + 1) of the RIR `taps` on a circle of `size`, made `advance` samples earlier.

    Its power `gain` is a smooth `level`, given at `bins` frequencies, times peaks and notches, `fine`, of mean 1.
    """

    def __init__(self, taps: np.ndarray, advance: float, size: int, bins: int) -> None:
        phase = np.arange(size // 2 + 1, dtype=np.float32) * np.float32(2 * np.pi * advance / size)
        self.spectrum = fft.rfft(taps, size) * (np.cos(phase) + 1j * np.sin(phase))
        self.level = smooth(coarsen(self.gain, bins), 3) + FLOOR

    @property
    def gain(self) -> np.ndarray:
        return power(self.spectrum)

    @property
    def fine(self) -> np.ndarray:
        return self.gain / refine(self.level, self.spectrum.shape[1])

    @cached_property
    def flat_inverse(self) -> np.ndarray:
        """The filter that undoes the room's phase, peaks and notches, and leaves its colour."""
        return self.spectrum.conj() * (refine(self.level**-0.5, self.spectrum.shape[1]) / (self.fine + NOTCH_DEPTH))

    @cached_property
    def weight(self) -> np.ndarray:
        """The real factor that makes the conjugate `spectrum` a whole inverse, held back in the notches."""
        fine = self.fine
        return fine / ((self.gain + 1e-30) * (fine + INVERSE_FLOOR))
