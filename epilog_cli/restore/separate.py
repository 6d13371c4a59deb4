"""Separate the dry voice of each track: by deconvolution, by the blind path, or by a weighted mean of both."""

import math
from typing import NamedTuple

import numpy as np

from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import smooth
from epilog_cli.model.masks import release
from epilog_cli.restore.analyse import Analysis
from epilog_cli.restore.bands import Guide
from epilog_cli.restore.blind import dry_blind
from epilog_cli.restore.deconvolve import deconvolve
from epilog_cli.restore.records import Content, Decision, Match, Segment
from epilog_cli.settings.schema import Settings
from epilog_cli.solver.problem import History

CROSSOVER_BINS, COLOUR_BINS = 3, 9
HEADROOM = (24, 38), (2.2, 4.5)  # by the SNR in dB: of the solution's magnitude over the model's, which errs too
JOINT_HEADROOM = 12.0  # several microphones find the voice far better than the model, which hears one
NOISE_DOUBT = 3  # how far the background may exceed its estimate, in power


class Solve(NamedTuple):
    """The `log` of one `stage` for some recorded `channels`."""

    channels: list[int]
    stage: str
    log: History


class Separator:
    """Gives the voice of one track at a time, and gathers the `solves`. What tracks share is worked out once."""

    def __init__(self, analysis: Analysis, decision: Decision, settings: Settings) -> None:
        self._analysis, self._decision, self._settings = analysis, decision, settings
        self._sources: dict[tuple[int, int, int], np.ndarray] = {}
        self.solves: list[Solve] = []
        segments = (one for some in decision.segments.values() for one in some)
        wanted = [one for one in segments if one.needs_blind and one.content == Content.REVERBERANT]
        guesses = [one.match and self._source(one, one.match) for one in wanted]
        self._blind = dry_blind(analysis, wanted, guesses, settings) if wanted else None
        if self._blind and self._blind.log:
            self.solves.append(Solve(analysis.channels, "predict", self._blind.log))

    def voice(self, track: int, row: int) -> np.ndarray:
        """The spectrogram of the dry voice in a `track`, whose first channel is that `row` of the analysis."""
        analysis, heard = self._analysis, self._analysis.spectrogram(row)
        voice = self._blind.voice(analysis, row) if self._blind else np.zeros_like(heard)
        for segment in self._decision.segments[track]:
            frames, match = segment.frames, segment.match
            if not match:
                if segment.content != Content.REVERBERANT:
                    voice[frames] = heard[frames] * self._without_background(frames)
            elif not segment.needs_blind:
                voice[frames] = _blended(self._deconvolved(segment, match), heard[frames], match)
            else:
                voice[frames] = self._with_blind(segment, match, voice[frames], row)
        return voice

    def _without_background(self, frames: slice) -> np.ndarray | float:
        """The gain for frames with no room to remove. It changes no more than the background can account for."""
        if not self._analysis.model.separates:
            return 1.0
        estimate, bypass = self._analysis.estimate, self._settings.bypass
        mask = bypass + (1 - bypass) * estimate.mask[frames]
        return mask.clip(np.sqrt(np.maximum(1 - NOISE_DOUBT * estimate.background[frames] ** 2, 0)), 1)

    def _with_blind(self, segment: Segment, match: Match, blind: np.ndarray, row: int) -> np.ndarray:
        """A seat is deconvolved on one channel. The others get that voice from the direction in which they heard it."""
        lead = self._analysis.channels.index(match.trial.rir.channels[0])
        if row == lead or not self._blind:
            return _blended(self._source(segment, match), blind, match)
        first = self._blind.voice(self._analysis, lead)[segment.frames]
        cross = np.sum(blind * first.conj(), axis=0)
        phase = np.angle(smooth(cross.real, CROSSOVER_BINS) + 1j * smooth(cross.imag, CROSSOVER_BINS))
        direction = (np.sqrt(_colour(blind, first)) * np.exp(1j * phase)).astype(np.complex64)
        return _crossed(direction * _blended(self._source(segment, match), first, match), blind, match.weight > 0)

    def _source(self, segment: Segment, match: Match) -> np.ndarray:
        """`_deconvolved`, kept for the next use."""
        if (key := (id(match.trial), segment.frames.start, segment.frames.stop)) not in self._sources:
            self._sources[key] = self._deconvolved(segment, match)
        return self._sources[key]

    def _deconvolved(self, segment: Segment, match: Match) -> np.ndarray:
        """The source's spectrogram in a segment, solved as a cut-out so that nothing outside can ring into it."""
        analysis, settings, trial, frames = self._analysis, self._settings, match.trial, segment.frames
        samples, frame = (analysis.samples, analysis.frame) if trial.rir.seat is None else analysis.narrow[::2]
        rows, skipped = [analysis.channels.index(channel) for channel in trial.rir.channels], min(frames.start, 1)
        y = samples[rows, (frames.start - skipped) * frame.hop : frames.stop * frame.hop]
        powers = np.mean(y**2, axis=1) + 1e-30
        level, music = math.sqrt(powers.mean()), segment.content == Content.NO_SPEECH
        known = None if settings.snr is None else powers / level**2 / (1 + 10 ** (settings.snr / 10))
        misfit, guide, ceiling = match.misfit[: frame.bins], None, None
        if analysis.model.separates and not music:
            heard = power(analysis.spectrogram(rows[0])[frames, : frame.bins])
            gain, headroom = trial.estimate.voice[frames, : frame.bins], JOINT_HEADROOM
            if len(rows) == 1:
                guide = Guide(np.pad(gain[:, : trial.power.shape[1]], ((skipped, 0), (0, 0)), "edge"), frame)
                noise = np.sum(heard * trial.estimate.background[frames, : frame.bins] ** 2) + 1e-30
                headroom = float(np.interp(10 * math.log10((heard.sum() + 1e-30) / noise), *HEADROOM))
            heard[:, : trial.power.shape[1]] = trial.power[frames]
            ceiling = np.multiply(heard, gain**2 * (headroom**2 / trial.colour), out=heard)
        y /= level
        source, logs = deconvolve(y, trial.rir.response, misfit, settings, known_noise=known, music=music, guide=guide)
        self.solves += [Solve(trial.rir.channels, stage, log) for stage, log in logs.items()]
        z = frame.analyse(source * (level * trial.rir.response.polarity))[skipped:][: frames.stop - frames.start]
        if ceiling is not None:  # noise that changes passes the solver as speech
            z *= settings.bypass + (1 - settings.bypass) * np.sqrt(np.minimum(ceiling / (power(z) + 1e-30), 1))
        return z if frame is analysis.frame else np.pad(z, ((0, 0), (0, analysis.frame.bins - frame.bins)))


def _blended(deconvolved: np.ndarray, blind: np.ndarray, match: Match) -> np.ndarray:
    """A weighted geometric mean of both magnitudes, which err in different places, with the deconvolution's phase.

    A learnt RIR's phase is only as sure as its weight, and gives way to the blind path's.
    """
    if (weight := match.weight).min() == 1:
        return deconvolved
    used, theirs = weight > 0, power(blind)
    if (weight[used] < 1).any():
        colour = _colour(deconvolved, blind)
        mean = power(deconvolved) ** weight * (colour * theirs) ** (1 - weight)
        wanted = np.maximum(mean, np.minimum(release(mean) * (2 - 2 * weight) ** 2, colour * theirs))
        if match.trial.rir.seat:
            deconvolved = weight**3 * deconvolved + (1 - weight) ** 3 * np.sqrt(colour) * blind
        deconvolved = deconvolved * (np.sqrt(wanted) / (np.abs(deconvolved) + np.float32(1e-20)))
    level = math.sqrt((theirs.sum(axis=0) @ used + 1e-30) / (power(deconvolved).sum(axis=0) @ used + 1e-30))
    return _crossed(level * deconvolved, blind, used)


def _colour(z: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The smooth ratio of two spectrograms' mean powers."""
    ours, theirs = (smooth(power(one).mean(axis=0), COLOUR_BINS).clip(0) + 1e-30 for one in (z, reference))
    return np.minimum(ours / theirs, 1e12).astype(np.float32)


def _crossed(first: np.ndarray, second: np.ndarray, used: np.ndarray) -> np.ndarray:
    """`first` in the bins that are `used`, and `second` in the others."""
    share = smooth(used, CROSSOVER_BINS).astype(np.float32)
    return share * first + (1 - share) * second
