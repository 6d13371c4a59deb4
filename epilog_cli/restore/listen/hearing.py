"""Show a block to the prior."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import quantile
from epilog_cli.dsp.stft import Stft
from epilog_cli.prior.features import BINS, Candidate, Levelled, frame_at, levelled
from epilog_cli.prior.network import Estimate, Prior, Sound
from epilog_cli.restore.listen.pauses import pauses_in

BAND_STARTS = 6, 24, 72  # bins: 200 Hz, 750 Hz and 2.3 kHz
FLOOR = 0.04  # the share of the frames that tells the floor: few, or a faint aside among loud speech would be it
ABOVE_FLOOR_DB = 4, 9  # in one of those bands: the range over which a sound comes to the foreground
FAINT_SPEECH_DB, FAINT_OTHER_DB = (-11, -6), (-17, -12)  # the same against the loud moments; soft music is meant
NARROW_HOP = 270  # a few more than BINS, so that the aliasing at a narrow signal's top stays above them


class Narrow(NamedTuple):
    """`samples` at a lower `rate`. In their `frame`, the bins that the prior hears are the same."""

    samples: np.ndarray
    rate: float
    frame: Stft


class Hearing:
    """The `samples` (channels, samples) of one sound at `rate`, and their mean `power` (frames, bins).

    Each channel counts alike, whatever its level. The block's loud moments lie `below_db` those of the recording.
    """

    def __init__(self, samples: np.ndarray, rate: int, prior: Prior, below_db: float = 0) -> None:
        self.below_db = below_db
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
    def narrow(self) -> Narrow:
        """The first channel without the treble, which at a high rate holds most of the samples."""
        if self.frame.hop <= NARROW_HOP:
            return Narrow(self.samples[0], self.rate, self.frame)
        frame, share = Stft(2 * NARROW_HOP, NARROW_HOP), NARROW_HOP / self.frame.hop
        count = -(-self.samples.shape[1] * NARROW_HOP // self.frame.hop)
        return Narrow(frame.synthesise(self.first[:, : frame.bins].copy(), count), self.rate * share, frame)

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
        sounds, (speech, other) = estimate.sounds, self._prominence
        for part, steady in self._pauses((1 - sounds[:, Sound.BACKGROUND]) * speech):
            estimate.speech[part] *= 1 - steady
            estimate.noise[part] = np.maximum(estimate.noise[part], steady)
        sounds[:, Sound.SPEECH_IN_ROOM : Sound.OTHER] *= speech[:, None]
        sounds[:, Sound.OTHER] *= other
        sounds[:, Sound.BACKGROUND] = 1 - sounds[:, Sound.SPEECH_IN_ROOM :].sum(axis=1)
        return estimate

    def mask(self, early: np.ndarray, tail: np.ndarray) -> np.ndarray:
        """The gain that leaves the dry sound, from the power that prediction left as `early` and took as `tail`."""
        mask = self.prior.mask(self._levelled, early, tail, self.estimate.speech)
        for part, steady in self._pauses(1 - self.estimate.sounds[:, Sound.BACKGROUND]):
            mask[part] *= 1 - steady
        return mask

    def _pauses(self, sounding: np.ndarray) -> Iterable[tuple[tuple[slice, slice], np.ndarray]]:
        return pauses_in(self.power, sounding) if self.prior.knows_speech else ()

    @cached_property
    def _prominence(self) -> list[np.ndarray]:
        """For speech and for other sounds: 0 for frames that are both faint and near the floor, else 1.

        In a long pause, noise passes for a sound.
        """
        level = self._decibels(self.loudness)
        level -= quantile(level, 0.95) + self.below_db
        starts = [start for start in BAND_STARTS if start < self.power.shape[1]]
        bands = self._decibels(np.add.reduceat(self.power[:, :BINS], starts, axis=1))
        raised = np.interp((bands - quantile(bands, FLOOR)).max(axis=1), ABOVE_FLOOR_DB, (0, 1))
        return [np.maximum(raised, np.interp(level, faint, (0, 1))) for faint in (FAINT_SPEECH_DB, FAINT_OTHER_DB)]

    @staticmethod
    def _decibels(power: np.ndarray) -> np.ndarray:
        return 10 * np.log10(uniform_filter1d(power, 9, axis=0, output=float).clip(1e-30))

    @cached_property
    def _levelled(self) -> Levelled:
        return levelled(self.power)
