"""Separate the dry voice of each output: by deconvolution, by the blind path, or by a weighted mean of both."""

import math

import numpy as np

from epilog_cli.deconvolution.bands import Guide
from epilog_cli.deconvolution.deconvolve import deconvolve
from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import smooth
from epilog_cli.report.findings import Content
from epilog_cli.report.log import BlockLog
from epilog_cli.restore.analyse import Analysis
from epilog_cli.restore.blind import blind_voice, bypassed
from epilog_cli.restore.records import Decision, Match, Segment
from epilog_cli.restore.rooms import Rir
from epilog_cli.settings.schema import Settings

CROSSOVER_BINS, COLOUR_BINS = 3, 9  # over which the two paths are crossfaded, and their colours are compared
NOISE_DOUBT = 3  # the background may have this many times its estimated power


def separate(analysis: Analysis, decision: Decision, settings: Settings, logs: list[BlockLog]) -> np.ndarray:
    """The voice's spectrogram in each row of the analysis that has segments. Each solve is added to the `logs`."""
    segments = [(row, segment) for row, some in decision.segments.items() for segment in some]
    if any(segment.needs_prediction or not segment.match for _, segment in segments):
        voices = blind_voice(analysis, [one for _, one in segments if one.needs_prediction], settings, logs)
    else:
        voices = analysis.z.copy()
    for row, segment in segments:
        voice, heard = voices[row, segment.frames], analysis.z[row, segment.frames]
        if match := segment.match:
            source = _deconvolved(analysis, segment, match, settings, logs)
            voice[:] = _blended(source, voice if segment.needs_prediction else heard, match.weight)
        elif segment.content != Content.REVERBERANT:
            voice[:] = _only_denoised(voice, heard, decision.estimate.background[segment.frames])
    return voices


def solved(
    analysis: Analysis,
    segment: Segment,
    rir: Rir,
    misfit: np.ndarray,
    settings: Settings,
    logs: list[BlockLog],
    gain: np.ndarray | None = None,
) -> np.ndarray:
    """The source's spectrogram in a `segment`, solved as a cut-out so that nothing outside can ring into it.

    The model's `gain` for the RIR's inverse gives the solver a better start.
    """
    frame, frames, music = analysis.frame, segment.frames, segment.content == Content.NO_SPEECH
    skipped = min(frames.start, 1)  # the first frame reaches one hop further back
    rows = [analysis.channels.index(channel) for channel in rir.channels]
    y = analysis.samples[rows, (frames.start - skipped) * frame.hop : frames.stop * frame.hop]
    powers = np.mean(y**2, axis=1) + 1e-30
    level = math.sqrt(powers.mean())
    noise = None if settings.snr is None else powers / level**2 / (1 + 10 ** (settings.snr / 10))
    guide = None if gain is None else Guide(np.pad(gain, ((skipped, 0), (0, 0)), "edge"), frame)
    y /= level
    source, histories = deconvolve(y, rir.response, misfit, settings, known_noise=noise, music=music, guide=guide)
    logs += [BlockLog.of(rir.channels, stage, *history) for stage, history in histories.items()]
    return frame.analyse(source * (level * rir.response.polarity))[skipped:][: frames.stop - frames.start]


def _deconvolved(
    analysis: Analysis, segment: Segment, match: Match, settings: Settings, logs: list[BlockLog]
) -> np.ndarray:
    """The solution for a segment. Noise that changes passes the solver, so bins with more of it than voice fall."""
    trial, frames, rir = match.trial, segment.frames, match.trial.rir
    if segment.content == Content.NO_SPEECH:
        return solved(analysis, segment, rir, match.misfit, settings, logs)
    heard, low = power(analysis.z[analysis.channels.index(rir.channels[0]), frames]), trial.power.shape[1]
    gain = trial.estimate.voice[frames, :low]
    z = solved(analysis, segment, rir, match.misfit, settings, logs, gain if len(rir.channels) == 1 else None)
    noise = heard * trial.estimate.background[frames] ** 2
    voice = np.hstack([trial.power[frames] * gain**2, (heard - noise)[:, low:]])  # a trial has no treble
    return bypassed(z * np.sqrt(np.minimum(2 * voice / (voice + noise + 1e-30), 1)), z, settings)


def _only_denoised(voice: np.ndarray, heard: np.ndarray, background: np.ndarray) -> np.ndarray:
    """The `voice` where there is no room to remove, changed no more than the gain of the `background` accounts for."""
    change = voice - heard
    return heard + change * np.minimum(NOISE_DOUBT * background**2 * np.abs(heard) / (np.abs(change) + 1e-20), 1)


def _blended(deconvolved: np.ndarray, blind: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The weighted geometric mean of both magnitudes, which err in different places, with the deconvolution's phase."""
    if weight.min() == 1:
        return deconvolved
    used, ours, theirs = weight > 0, power(deconvolved), power(blind)
    own, other = (smooth(part.mean(axis=0), COLOUR_BINS).clip(0) + 1e-30 for part in (ours, theirs))
    colour = np.minimum(own / other, 1e12).astype(np.float32)  # so that the weight changes no bin's mean level
    deconvolved = deconvolved * (colour * theirs / (ours + np.float32(1e-20))) ** ((1 - weight) / 2)
    level = math.sqrt((theirs.sum(axis=0) @ used + 1e-30) / (power(deconvolved).sum(axis=0) @ used + 1e-30))
    share = smooth(used, CROSSOVER_BINS).astype(np.float32)
    return share * level * deconvolved + (1 - share) * blind
