"""Show a block to the prior."""

from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import quantile
from epilog_cli.prior.features import BINS, Candidate, Levelled, frame_at, levelled
from epilog_cli.prior.network import Estimate, Prior, Sound

ABOVE_FLOOR_DB, FAINT_DB = (4, 9), (-11, -6)  # the ranges over which speech comes to the foreground


class Hearing:
    """The `samples` (channels, samples) of one sound at `rate`, and their mean `power` (frames, bins).

    Each channel counts alike, whatever its level.
    """

    def __init__(self, samples: np.ndarray, rate: int, prior: Prior) -> None:
        self.samples, self.rate, self.prior, self.frame = samples, rate, prior, frame_at(rate)
        levels = np.sqrt(np.einsum("ct,ct->c", samples, samples)) + 1e-20
        self.gains = (levels[0] / levels).astype(np.float32)
        self.first = self.frame.analyse(samples[0])
        self.power = power(self.first)
        for gain, channel in zip(self.gains[1:], samples[1:], strict=True):
            self.power += power(self.frame.analyse(gain * channel))
        self.power /= len(samples)

    def spectrogram(self, row: int) -> np.ndarray:
        """That of one channel, which must not be changed."""
        return self.frame.analyse(self.samples[row]) if row else self.first

    @cached_property
    def loudness(self) -> np.ndarray:
        """The power of each frame, with every bin counting about alike."""
        voice = self.power[:, 2:BINS]
        return voice @ (voice.mean(axis=0) + 1e-6 * voice.mean() + 1e-30) ** -0.7

    @cached_property
    def estimate(self) -> Estimate:
        """What the prior makes of the recording by itself."""
        return self.compare(self.power, Candidate.RECORDING)

    def compare(self, candidate: np.ndarray, kind: Candidate) -> Estimate:
        """What the prior makes of the recording beside the power spectrogram of a `candidate` for its dry sound."""
        estimate = self.prior(self._levelled, candidate, kind)
        speech = estimate.sounds[:, Sound.SPEECH_IN_ROOM : Sound.OTHER]
        estimate.sounds[:, Sound.BACKGROUND] += (1 - self._prominence) * speech.sum(axis=1)
        speech *= self._prominence[:, None]
        return estimate

    @cached_property
    def _prominence(self) -> np.ndarray:
        """0 for frames that are both faint and near the floor, else 1. In a long pause, babble passes for speech."""
        level = 10 * np.log10(uniform_filter1d(self.loudness, 9, output=float).clip(1e-30))
        floor, loud = quantile(level, 0.1), quantile(level, 0.95)
        return np.maximum(np.interp(level - floor, ABOVE_FLOOR_DB, (0, 1)), np.interp(level - loud, FAINT_DB, (0, 1)))

    @cached_property
    def _levelled(self) -> Levelled:
        return levelled(self.power)
