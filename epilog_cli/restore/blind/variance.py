"""The two sources of the dry sound's variance, which prediction weighs each coefficient by."""

import numpy as np

from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import smooth
from epilog_cli.solver import DCT, L1Norm, LogMagnitude
from epilog_cli.solver.descent import SigmaBlock

PRIOR = LogMagnitude(DCT(), L1Norm(free_dc=True), gamma=0.8, epsilon=0.01)


class Learned:
    """That of the network's `guess` (channels, frames, bins). One round does; later ones lean on the prediction too."""

    rounds = 1

    def __init__(self, guess: np.ndarray) -> None:
        self._variance, self._first = power(guess).mean(axis=0), True

    def __call__(self, early: np.ndarray) -> np.ndarray:
        if self._first:
            self._first = False
            return self._variance
        return self._variance**0.8 * power(early).mean(axis=0) ** 0.2


class Epilog:
    """exp(2 sigma) under the EPILOG prior with a sparse cepstrum, which follows the prediction from round to round."""

    rounds = 4

    def __init__(self, guess: np.ndarray) -> None:
        level = smooth(power(guess).mean(axis=(0, 1)), 9)
        self._level = (level + 1e-9 * level.mean() + 1e-30).astype(np.float32)
        self._block = SigmaBlock(PRIOR, magnitude := self._magnitude(guess))
        self._block.descend(magnitude, rounds=1)

    def __call__(self, early: np.ndarray) -> np.ndarray:
        self._block.descend(self._magnitude(early))
        return np.exp(2 * self._block.sigma) * self._level

    def _magnitude(self, z: np.ndarray) -> np.ndarray:
        return np.sqrt(power(z).mean(axis=0) / self._level)
