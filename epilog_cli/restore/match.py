"""Find the segments of a block that an RIR fits, and the weight that its deconvolution gets in each bin."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from epilog_cli.dsp.runs import best_runs
from epilog_cli.dsp.spectra import quantile, smooth, sparsity_gain
from epilog_cli.model.frames import BAND_EDGES, BAND_WEIGHTS, PER_SECOND, VOICE, band_starts
from epilog_cli.model.network import Estimate
from epilog_cli.report.findings import Content
from epilog_cli.restore.analyse import Analysis
from epilog_cli.restore.records import Match, Segment, Trial
from epilog_cli.room.speech_spectrum import speech_through, stopband

# An RIR's advantage over the blind path, in dB of clarity.
BLIND_CLARITY_DB = (-15, 4, 12), (-12, 7, 11)  # the clarity before and after the blind path
IMPRINT_DB, IMPRINT_RANGE_DB = 50, (-2, 16)  # what an imprint of depth 1 adds to the advantage, and the limits of that
NO_IMPRINT_DB = 6  # from this clarity on, a room may be too short to leave an imprint
MUSIC_DOUBT_DB = 3  # is taken off the advantage for music, whose notes can look like an imprint
SMEARED_NATS, DB_PER_NAT = -0.25, 40  # music that loses more sparsity to the inverse never went through that room
CHANGE_SECONDS = 0.6  # a change of RIR needs this much certain evidence

# The bands of a segment in which the RIR is used.
CREDIT = 0.5  # the share of the overall advantage that is added to each band's, since noise can hide a fit
MUCH_SOUND = 0.7  # a band has much sound if this share of its power is not noise
NO_IMPRINT, CLEAR_IMPRINT = -0.02, 0.15  # the depth that such a band needs, and what it needs above an unused band
WIDE_STOPBAND = 0.15  # an RIR that is empty in this share of the bins is band-limited, and does not just roll off

# From the fit, which is the clarity in dB after the RIR's inverse.
FITS_DB, WEIGHTS = (-8, 0, 8, 14), (0.35, 0.5, 0.6, 1)  # the deconvolution's weight at each fit
MISFIT = 0.4, 0.01, 5e-5  # the misfit, as a polynomial in the share of the power that the inverse leaves as room
NOISE_STEP_DB, NOISE_STEP_SECONDS = 8, 2  # a segment is split where its noise changes by this much for this long


def matched_segments(analysis: Analysis, trials: list[Trial], foreground: np.ndarray, *, forced: bool) -> list[Segment]:
    """The segments that the RIR of one of the `trials` fits. `foreground` weighs the frames of other sounds."""
    if not trials:
        return []
    speech = np.mean([trial.estimate.speech for trial in trials], axis=0) ** 2
    music, segments = foreground * (1 - speech), []
    everywhere = [(slice(0, len(speech)), trials[0], np.ones(analysis.frame.bins, bool))]
    for frames, trial, used in everywhere if forced else _fitting_runs(analysis, trials, speech, music):
        if music[frames].sum() > speech[frames].sum():
            segments.append(_segment(analysis, trial, frames, used, Content.NO_SPEECH))
        else:
            parts = _steady_parts(analysis.power, trial.estimate.background, frames)
            segments += [_segment(analysis, trial, part, used, Content.REVERBERANT) for part in parts]
    return segments


def advantage_db(estimate: Estimate) -> np.ndarray:
    """How much clearer the model finds an inverse's result than the blind path's would be, (frames, bands)."""
    return estimate.fit - np.interp(estimate.clarity, *BLIND_CLARITY_DB)


def misfit_of(fit_db: np.ndarray) -> np.ndarray:
    """The share of the power that an RIR with this fit does not explain. The solver counts it as noise."""
    return np.polyval(MISFIT, 1 / (1 + 10 ** (fit_db / 10)))


def clarity_db(estimate: Estimate, frames: slice) -> float:
    return float(np.average(estimate.clarity[frames, 1:-1].mean(axis=1), weights=estimate.speech[frames] ** 2 + 1e-3))


def _fitting_runs(
    analysis: Analysis, trials: list[Trial], speech: np.ndarray, music: np.ndarray
) -> list[tuple[slice, Trial, np.ndarray]]:
    """The frames, trial and used bins of each run. The states are no RIR, and then each RIR."""
    evidence, found = speech + music, []
    advantages = [_advantage(analysis, trial, music / (evidence + 1e-9)) for trial in trials]
    scores = evidence[:, None] * np.stack([np.zeros(len(speech)), *map(_score, advantages)], axis=1)
    for frames, state in best_runs(scores, CHANGE_SECONDS * PER_SECOND, analysis.loudness):
        if state:
            trial, weights = trials[state - 1], evidence[frames] + 1e-3
            used = _used_bins(analysis, trial, frames, np.average(advantages[state - 1][frames], 0, weights), weights)
            found += [(frames, trial, used)] * bool(used.any())
    return found


def _advantage(analysis: Analysis, trial: Trial, music: np.ndarray) -> np.ndarray:
    """In dB, (frames, bands). The model cannot judge `music`, which must show the imprint and stay sparse."""
    imprint = np.clip(IMPRINT_DB * trial.imprint, *IMPRINT_RANGE_DB)
    # An inverse that changes little looks exact to the model. So only a dry recording can do without an imprint.
    dryness = np.maximum(trial.estimate.clarity - NO_IMPRINT_DB, IMPRINT_RANGE_DB[0])
    most = 2 * IMPRINT_DB * np.maximum(trial.imprint.max(axis=0), 0) + dryness
    advantage = np.minimum(advantage_db(trial.estimate) + imprint, most)
    if music.max() > 0.5:
        sparser = sparsity_gain(analysis.power, trial.power, band_starts(), BAND_WEIGHTS, 3 * PER_SECOND // 2)
        for_music = np.minimum(imprint - MUSIC_DOUBT_DB, DB_PER_NAT * (sparser[:, None] - SMEARED_NATS))
        advantage += music[:, None] * (for_music - advantage)
    return advantage


def _score(advantage: np.ndarray) -> np.ndarray:
    """For each frame: from -2 where the RIR does harm, through 0, to 1 where it is exact."""
    advantage = uniform_filter1d(advantage, round(0.3 * PER_SECOND), axis=0)
    benefit = np.where(advantage > 0, np.log1p(np.abs(advantage) / 3) / 2, np.maximum(advantage / 5, -2))
    return benefit @ BAND_WEIGHTS - 0.02


def _used_bins(
    analysis: Analysis, trial: Trial, frames: slice, advantage: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """For each bin, whether to deconvolve it. The `advantage` is each band's, and the `weights` are each frame's."""
    frequencies = np.linspace(0, analysis.rate / 2, analysis.frame.bins)
    band, low = np.searchsorted(BAND_EDGES[1:-1], frequencies, "right"), frequencies < BAND_EDGES[-1]
    heard = analysis.power[frames][::2]
    level = smooth(heard.mean(axis=0), 3) + 1e-30
    sound = np.maximum(1 - (10 * quantile(heard, 0.1) + 1e-6 * level[VOICE].max()) / level, 0)
    sound_by_band = np.bincount(band, sound * low) / np.maximum(np.bincount(band, low), 1)

    imprint = np.average(trial.imprint[frames], 0, weights)
    used = (advantage + CREDIT * max(0, advantage @ BAND_WEIGHTS) > 0) & (trial.rir.weights > 0)
    for number in range(2, len(sound_by_band)):
        if sound_by_band[number] > MUCH_SOUND:
            used[number] &= imprint[number] >= (NO_IMPRINT if used[number - 1] else CLEAR_IMPRINT)
    used = used[band] & (frequencies <= trial.rir.highest_hz)

    # Speech above the band that the RIR was measured in is left to the blind path.
    empty = stopband(trial.colour)
    beyond = level > 100 * speech_through(level, trial.colour, frequencies) * trial.colour
    unexplained = smooth(empty & beyond & (sound > MUCH_SOUND), 21) > 0.5
    if unexplained.mean() > WIDE_STOPBAND:
        used &= ~(empty & np.logical_or.accumulate(smooth(unexplained, 21) > 0))
    return used


def _segment(analysis: Analysis, trial: Trial, frames: slice, used: np.ndarray, content: Content) -> Segment:
    """The segment with each bin's weight and misfit, from each band's fit and the most that the RIR is trusted."""
    fit, limit = np.average(trial.estimate.fit[frames], 0, trial.estimate.speech[frames] ** 2 + 1e-3), trial.rir.weights
    fit = np.where(limit < 1, np.minimum(fit, np.interp(limit, WEIGHTS, FITS_DB)), fit)
    frequencies, centres = np.linspace(0, analysis.rate / 2, len(used)), np.convolve(BAND_EDGES, (0.5, 0.5), "valid")
    by_bin, weight = np.interp(frequencies, centres, fit), used.astype(np.float32)
    if content == Content.REVERBERANT and fit @ BAND_WEIGHTS < FITS_DB[-1]:
        weight *= np.interp(by_bin, FITS_DB, WEIGHTS)
    return Segment(frames, content, clarity_db(trial.estimate, frames), Match(trial, weight, misfit_of(by_bin)))


def _steady_parts(power: np.ndarray, background: np.ndarray, frames: slice) -> list[slice]:
    """Split `frames` where a fan starts or stops, because the solver takes its noise to be steady."""
    heard, least = power[frames, VOICE][:, ::4], NOISE_STEP_SECONDS * PER_SECOND
    if len(heard) <= 2 * least:
        return [frames]
    noise = heard * background[frames, VOICE][:, ::4] ** 2
    total = np.cumsum(10 * np.log10(noise + 1e-4 * heard.mean() + 1e-30).mean(axis=1))
    before = np.arange(least, len(heard) - least)
    step = total[before - 1] / before - (total[-1] - total[before - 1]) / (len(heard) - before)
    best = int(np.argmax(step**2 * before * (len(heard) - before)))
    if abs(step[best]) < NOISE_STEP_DB:
        return [frames]
    ends = frames.start, frames.start + int(before[best]), frames.stop
    return [part for pair in pairwise(ends) for part in _steady_parts(power, background, slice(*pair))]
