"""Put a track together from its stretches, at the level of the recorded voice and over a steady floor of its noise."""

from functools import cached_property

import numpy as np

from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import quantile, smooth
from epilog_cli.dsp.stft import Stft
from epilog_cli.prior.features import BINS
from epilog_cli.prior.network import Sound
from epilog_cli.restore.listen.noise import VOICE
from epilog_cli.restore.listen.stretch import Stretch
from epilog_cli.restore.treble import Hiss
from epilog_cli.settings.schema import Settings

CROSSOVER_BINS, COLOUR_BINS = 3, 9
MOST_GAIN = 8.0
LEAST_HISS = 0.2  # of a gain in the treble: a deeper gate would chirp
NEAR_GAIN = 1.1  # the scatter of the measured gain from block to block
OUTBURST, OUTBURST_FRAMES = 3, 63  # times the usual gain in power, over a second
CLEAR = 3  # times its noise, from which a bin tells the level: in a noisier one, the voice is turned down with it
NOISE_SAY = 0.03  # the share of its power with which noise holds the gain at 1, so that a pause is not turned up


class Blend:
    """One channel of a block: its `spectrogram` in `frame`, whose stretches are replaced one by one.

    If the block has `neighbours`, deconvolved speech keeps the level that its RIR gives it, unless that is far off.
    """

    def __init__(self, frame: Stft, spectrogram: np.ndarray, settings: Settings, *, neighbours: bool) -> None:
        self._leeway = NEAR_GAIN if neighbours else 1
        self._frame, self._heard, self._floor = frame, spectrogram, np.float32(10 ** (-settings.denoise / 20))
        self._least_hiss = max(LEAST_HISS, settings.bypass) if settings.model else 1
        self._untouched = np.ones(len(spectrogram), np.float32)

    @cached_property
    def _change(self) -> np.ndarray:
        """Made on first use, as memory peaks while the first stretch is solved."""
        return np.zeros_like(self._heard)

    def put(self, stretch: Stretch, informed: np.ndarray | None, blind: np.ndarray | None) -> None:
        """Take a stretch from the spectrograms that the two paths gave for it, which may be overwritten."""
        heard = self._heard[stretch.frames]
        recorded = power(heard)
        noise, hiss = stretch.noise[:, : heard.shape[1]], None
        if heard.shape[1] > BINS:
            hiss = Hiss(recorded[:, BINS:])
            noise = np.hstack([noise, hiss.kept()])
        speech, steady = _speech_spectrum(recorded, noise)
        dry = heard if blind is None else blind
        if informed is not None and stretch.match:
            if blind is not None and stretch.match.say is not None:
                informed = _agreed(informed, blind, stretch.match.say)
            trust = smooth(stretch.match.trusted, CROSSOVER_BINS).astype(np.float32)
            if not stretch.match.trusted.all():
                weights = trust * speech / (speech + steady)
                informed = informed * _gain(
                    power(dry).mean(axis=0) * weights, power(informed).mean(axis=0) * weights, 0
                )
                informed = trust * informed + (1 - trust) * dry
            dry = informed
        if hiss and stretch.filtered:  # or it would come and go with the voice
            dry[:, BINS:] *= hiss.lowered(self._least_hiss)
        made = power(dry)
        gain, weights = 1.0, (speech / (speech + CLEAR * steady)) ** 2
        if stretch.sound != Sound.BACKGROUND:
            found = made.mean(0) if informed is None else _without_outbursts(made, recorded, noise) @ made / len(made)
            gain = _gain(speech * weights, found * weights, NOISE_SAY * (steady * weights)[VOICE].sum())
        if 1 / self._leeway < gain < self._leeway and informed is not None:
            gain = 1.0
        lacking = np.maximum(self._floor * noise - gain * np.sqrt(made / (recorded + 1e-30)), 0)
        del made, recorded, noise  # memory peaks here
        change = np.multiply(heard, lacking - 1, out=self._change[stretch.frames])
        change += gain * dry
        self._untouched[stretch.frames] = 0

    def samples(self, y: np.ndarray, offset: float) -> np.ndarray:
        """The result for the samples `y`, from which a DC `offset` was taken. Untouched stretches get it back."""
        if self._untouched.any():
            y = y + offset * np.interp(
                np.arange(len(y)) / self._frame.hop, np.arange(len(self._untouched)), self._untouched
            )
        return y + self._frame.synthesise(self._change, len(y))


def _agreed(informed: np.ndarray, blind: np.ndarray, say: np.ndarray) -> np.ndarray:
    """`informed` with a geometric mean of both magnitudes. The two paths err in different places, so it beats both."""
    ours, theirs = power(informed) + 1e-30, power(blind)
    colour = smooth(ours.mean(axis=0), COLOUR_BINS) / (smooth(theirs.mean(axis=0), COLOUR_BINS) + 1e-30)
    return informed * np.minimum(theirs * colour / ours, 1e6).astype(np.float32) ** ((1 - say) / 2)


def _without_outbursts(made: np.ndarray, recorded: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """A weight for each frame of `made` that holds it to the usual gain of the frames with the least `noise`.

    A sound that missed the room may begin just before a block ends. It rings, and must not set the voice's level.
    """
    powers = made[:, VOICE], recorded[:, VOICE], recorded[:, VOICE] * noise[:, VOICE] ** 2
    ours, theirs, noisy = (smooth(values.sum(axis=1), OUTBURST_FRAMES) + 1e-30 for values in powers)
    share = noisy / theirs
    usual = quantile((ours / theirs)[share <= (share.min() + share.max()) / 2], 0.5)
    return np.where(ours > OUTBURST * usual * theirs, usual * theirs / ours, 1).astype(np.float32)


def _speech_spectrum(recorded: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean power by bin of what is wanted and of the noise. Bins with more noise, such as hum, then count less."""
    total, steady = recorded.mean(axis=0), np.mean(recorded * noise**2, axis=0)
    steady = np.maximum(steady, np.sort(recorded[:: max(1, len(recorded) // 50)], axis=0)[min(len(recorded), 50) // 10])
    return np.maximum(total - steady, 0) + 1e-30, steady + 1e-30


def _gain(wanted: np.ndarray, found: np.ndarray, rest: float) -> float:
    ratio = (wanted[VOICE].sum() + rest + 1e-30) / (found[VOICE].sum() + rest + 1e-30)
    return float(np.clip(np.sqrt(ratio), 1 / MOST_GAIN, MOST_GAIN))
