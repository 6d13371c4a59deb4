"""Divide a block into segments: what each holds, which RIR fits it, and with what weight in each band."""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from epilog_cli.dsp.runs import best_runs, runs_of
from epilog_cli.dsp.spectra import quantile, smooth, sparsity_gain
from epilog_cli.model.estimate import BAND_EDGES, HOP_SECONDS, Estimate, band_starts
from epilog_cli.restore.analyse import BAND_WEIGHTS, Analysis
from epilog_cli.restore.background import Levels, foreground, levels_of, presence
from epilog_cli.restore.records import VOICE, Background, Content, Decision, Match, Segment, Trial
from epilog_cli.room.blind_decay import stops_short
from epilog_cli.room.speech_spectrum import speech_through, stopband

# Content. A far and a near voice are states of their own, as one prediction filter for both costs 0.01 ESTOI.
STATES = Content.REVERBERANT, Content.REVERBERANT, Content.DRY, Content.NO_SPEECH
NEAR_DB, DRY_DB = (0, 7), (12, 18)  # the ranges of clarity over which a voice comes to be near, and dry
# The model may hear a room of so much clarity in a dry voice that is synthetic, or comes just before a room. That falls
# by this power ratio within 96 ms, which no room and hardly a noise gate allows.
MILD_DB, ABRUPT = 6, 0.0055
CONTENT_SECONDS, RIR_SECONDS = 0.4, 0.6  # of certainty that a change of content, or of RIR, has to win

# An RIR's advantage over the blind path, in dB of clarity.
BLIND_CLARITY_DB = (-15, 4, 12), (-12, 7, 11)  # before and after the blind path; beyond, an RIR only has to keep it
IMPRINT_DB, IMPRINT_RANGE_DB = 50, (-2, 16)  # what an imprint's depth adds to the model's judgement
NO_IMPRINT_DB = 6  # the clarity from which a room may be too short to leave an imprint
MUSIC_DOUBT_DB = 3  # what an imprint on music has to win
SMEARED_NATS, DB_PER_NAT = -0.25, 40  # an inverse that music never went through costs it more sparsity than this
REACHES = np.array([8, 4, 2])  # bands, from the lowest: after a small move, only the bass still fits

# The bands of a segment in which it is used.
CREDIT = 0.5  # the share of all bands' advantage that speaks for each: a fit is hard to see where there is noise
MUCH_SOUND = 0.7  # a band's share that is no noise
NO_IMPRINT, CLEAR_IMPRINT = -0.02, 0.15  # the depth that a band with much sound needs, and needs above one that failed
SURE_DB = 10  # a band with this advantage needs no imprint of its own
WIDE_STOPBAND = 0.15  # the share of the bins from which an RIR's empty band is no mere roll-off

WEIGHT_BY_FIT = (-8, 0, 8, 14), (0.35, 0.5, 0.6, 1)  # the deconvolution's weight, by the fit in dB
MISFIT = 0.4, 0.01, 5e-5  # a polynomial in the share that an inverse leaves: more would blunt the solver on a good RIR
LEARNT_MISFIT = (0.45, 0.65), (0.15, 0.015)  # by its weight: the model overrates an RIR that was made to suit it
FIT_BY_IMPRINT = (0.2, 0.65), (-5, 18)  # in dB, where the model cannot tell
NOISE_STEP_DB, NOISE_STEP_SECONDS = 8, 2  # a segment is solved in two where its noise changes by so much for so long


def decide(
    analysis: Analysis, trials: Mapping[int, list[Trial]], background: Background, *, forced: bool = False
) -> Decision:
    """`trials` are those of each track. The first holds for everything if that is `forced`."""
    tried = [trial.estimate for some in trials.values() for trial in some if trial.rir.seat is None]
    estimate = tried[0] if tried else analysis.estimate
    levels, kept, sounds = _sounds(analysis, estimate, background)
    segments = {track: _matched(analysis, some, sounds, forced=forced) for track, some in trials.items()}
    gaps = {track: _gaps(some, len(kept)) for track, some in segments.items()}
    if tried and any(gaps.values()):  # so that an RIR which fits nowhere changes nothing
        levels, kept, sounds = _sounds(analysis, estimate := analysis.estimate, background)
    for track, some in segments.items():
        some += [segment for gap in gaps[track] for segment in _unmatched(analysis, sounds, gap)]
        some.sort(key=lambda segment: segment.frames.start)
    return Decision(segments, estimate, kept, presence(levels))


def advantage_db(estimate: Estimate) -> np.ndarray:
    """How much clearer than the blind path the model finds an inverse's result, (frames, bands)."""
    return estimate.fit - np.interp(estimate.clarity, *BLIND_CLARITY_DB)


def _sounds(analysis: Analysis, estimate: Estimate, background: Background) -> tuple[Levels, np.ndarray, np.ndarray]:
    """The levels, the weight of the foreground, and that of all sounds which stay, as a bed in a pause does."""
    levels = levels_of(analysis.power, estimate)
    kept = foreground(levels, background)
    return levels, kept, np.maximum(kept, background.music * (levels.music > 0.5 * (levels.voice + levels.background)))


def _gaps(segments: list[Segment], frames: int) -> list[slice]:
    free = np.ones(frames, bool)
    for segment in segments:
        free[segment.frames] = False
    return runs_of(free)


def _unmatched(analysis: Analysis, kept: np.ndarray, frames: slice) -> list[Segment]:
    """Divide some `frames`, for which no RIR holds, by their content."""
    estimate = analysis.estimate
    speech, clarity = estimate.speech[frames] ** 2, estimate.clarity[frames, 1:-1].mean(axis=1)
    near, dry = (np.interp(clarity, span, (0, 1)) for span in (NEAR_DB, DRY_DB))
    abrupt = maximum_filter1d(stops_short(analysis.power, ABRUPT), round(1 / HOP_SECONDS))[frames]
    dry = np.maximum(dry, abrupt & (clarity > MILD_DB))
    other = kept[frames] * (1 - speech) + 1e-3
    scores = np.stack([speech * (1 - near), speech * near * (1 - dry), speech * dry, other], axis=1)
    cost, segments = CONTENT_SECONDS / HOP_SECONDS, []
    scores[[0, -1], scores.sum(axis=0).argmax()] += cost  # a stretch at an end pays for two changes, as others do
    for run, state in best_runs(scores, cost, analysis.loudness[frames]):
        part = slice(frames.start + run.start, frames.start + run.stop)
        segments.append(Segment(part, STATES[state], _clarity_db(estimate, part)))
    return segments


def _matched(analysis: Analysis, trials: list[Trial], kept: np.ndarray, *, forced: bool) -> list[Segment]:
    """The segments for which the RIR of one of the `trials` holds. Each RIR has a state for each of its REACHES."""
    if not trials:
        return []
    speech = np.mean([trial.estimate.speech for trial in trials], axis=0) ** 2
    sound = kept * (1 - speech)
    found = [(slice(0, len(kept)), trials[0], np.ones(analysis.frame.bins, bool))]
    if not forced:
        found, evidence = [], (speech + sound)[:, None]
        advantages = [_advantage(analysis, trial, sound / (speech + sound + 1e-9)) for trial in trials]
        scores = np.hstack([0 * evidence, *(evidence * _scores(advantage) for advantage in advantages)])
        runs = best_runs(scores, RIR_SECONDS / HOP_SECONDS, analysis.loudness)
        for frames, index in ((frames, (state - 1) // len(REACHES)) for frames, state in runs if state):
            trial, weights = trials[index], evidence[frames, 0] + 1e-3
            used = _used_bins(analysis, trial, frames, np.average(advantages[index][frames], 0, weights), weights)
            if found and found[-1][0].stop == frames.start and found[-1][1] is trial and (found[-1][2] == used).all():
                frames = slice(found.pop()[0].start, frames.stop)
            found += [(frames, trial, used)] * bool(used.any())
    segments = []
    for frames, trial, used in found:
        if sound[frames].sum() > speech[frames].sum():
            segments.append(_segment(analysis, trial, frames, used, Content.NO_SPEECH))
        else:
            parts = _steady_parts(analysis.power, trial.estimate.background, frames)
            segments += [_segment(analysis, trial, part, used, Content.REVERBERANT) for part in parts]
    return segments


def _advantage(analysis: Analysis, trial: Trial, music: np.ndarray) -> np.ndarray:
    """In dB, (frames, bands). The model cannot judge `music`, which has to show the imprint and stay sparse."""
    imprint = np.clip(IMPRINT_DB * trial.imprint, *IMPRINT_RANGE_DB)
    # An inverse that changes little looks exact to the model. Without any imprint, it holds only for a dry recording.
    dryness = np.maximum(trial.estimate.clarity - NO_IMPRINT_DB, IMPRINT_RANGE_DB[0])
    most = 2 * IMPRINT_DB * np.maximum(trial.imprint.max(axis=0), 0) + dryness
    advantage = np.minimum(advantage_db(trial.estimate) + imprint, most)
    if music.max() > 0.5:
        sparser = sparsity_gain(analysis.power, trial.power, band_starts(), 94) @ BAND_WEIGHTS
        for_music = np.minimum(
            imprint - MUSIC_DOUBT_DB, DB_PER_NAT * (uniform_filter1d(sparser, 94)[:, None] - SMEARED_NATS)
        )
        advantage += music[:, None] * ((for_music if trial.rir.seat is None else -10) - advantage)
    return advantage


def _scores(advantage: np.ndarray) -> np.ndarray:
    """(frames, REACHES): from -2 where the RIR does harm in those bands, through 0, to 1 where it is exact."""
    advantage = uniform_filter1d(advantage, round(0.3 / HOP_SECONDS), axis=0)
    benefit = np.where(advantage > 0, np.log1p(np.abs(advantage) / 3) / 2, np.maximum(advantage / 5, -2))
    sums = np.cumsum(benefit * BAND_WEIGHTS, axis=1)[:, REACHES - 1]
    return np.where(sums > 0, sums, sums / np.cumsum(BAND_WEIGHTS)[REACHES - 1]) - 0.02


def _used_bins(
    analysis: Analysis, trial: Trial, frames: slice, advantage: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """For each bin, whether to deconvolve it."""
    frequencies = np.linspace(0, analysis.rate / 2, analysis.frame.bins)
    band = np.searchsorted(BAND_EDGES[1:-1], frequencies, "right")
    if trial.rir.weights is not None:
        return (trial.rir.weights > 0)[band] & (np.arange(len(band)) < analysis.narrow.bins)
    heard = analysis.power[frames][::2]
    level = smooth(heard.mean(axis=0), 3) + 1e-30
    share = np.maximum(1 - (10 * quantile(heard, 0.1) + 1e-6 * level[VOICE].max()) / level, 0)
    low = frequencies < BAND_EDGES[-1]
    shares = np.bincount(band, share * low) / np.maximum(np.bincount(band, low), 1)

    imprint = np.average(trial.imprint[frames], 0, weights)
    used = advantage + CREDIT * max(0, advantage @ BAND_WEIGHTS) > 0
    for number in range(2, len(shares)):
        if shares[number] > MUCH_SOUND and advantage[number] < SURE_DB:
            used[number] &= imprint[number] >= (NO_IMPRINT if used[number - 1] else CLEAR_IMPRINT)

    # Speech above the band that the RIR was measured in is done blind.
    empty = stopband(trial.colour)
    beyond = level > 100 * speech_through(level, trial.colour, frequencies) * trial.colour
    unheard = smooth(empty & beyond & (share > MUCH_SOUND), 21) > 0.5
    if unheard.mean() > WIDE_STOPBAND:
        return used[band] & ~(empty & np.logical_or.accumulate(smooth(unheard, 21) > 0))
    return used[band]


def _segment(analysis: Analysis, trial: Trial, frames: slice, used: np.ndarray, content: Content) -> Segment:
    estimate, judged = trial.estimate, analysis.model.separates and content != Content.NO_SPEECH
    fit = np.average(estimate.fit[frames], 0, estimate.speech[frames] ** 2 + 1e-3)
    if not judged:
        by_imprint = np.interp(trial.imprint[frames].mean(axis=0), *FIT_BY_IMPRINT)
        fit = by_imprint if content == Content.NO_SPEECH else np.maximum(fit, by_imprint)
    frequencies, centres = np.linspace(0, analysis.rate / 2, len(used)), np.convolve(BAND_EDGES, (0.5, 0.5), "valid")
    by_bin, weight = np.interp(frequencies, centres, fit), used.astype(np.float32)
    misfit = np.polyval(MISFIT, 1 / (1 + 10 ** (by_bin / 10))) + min(trial.rir.missing, 0.1) / 2
    if trial.rir.weights is not None:
        weight *= np.interp(frequencies, centres, trial.rir.weights)
        misfit = np.interp(weight, *LEARNT_MISFIT)
    elif judged and fit @ BAND_WEIGHTS < WEIGHT_BY_FIT[0][-1]:
        weight *= np.interp(by_bin, *WEIGHT_BY_FIT)
    return Segment(frames, content, _clarity_db(estimate, frames), Match(trial, weight, misfit))


def _clarity_db(estimate: Estimate, frames: slice) -> float:
    return float(np.average(estimate.clarity[frames, 1:-1].mean(axis=1), weights=estimate.speech[frames] ** 2 + 1e-3))


def _steady_parts(power: np.ndarray, background: np.ndarray, frames: slice) -> list[slice]:
    """`frames` of a spectrogram, divided where a fan starts or stops: the solver takes its noise to be steady."""
    heard, least = power[frames, VOICE][:, ::4], math.ceil(NOISE_STEP_SECONDS / HOP_SECONDS)
    if len(heard) <= 2 * least:
        return [frames]
    left = heard * background[frames, VOICE][:, ::4] ** 2
    total = np.cumsum(10 * np.log10(left + 1e-6 * heard.mean() + 1e-30).mean(axis=1))
    before = np.arange(least, len(heard) - least)
    step = total[before - 1] / before - (total[-1] - total[before - 1]) / (len(heard) - before)
    best = int(np.argmax(step**2 * before * (len(heard) - before)))
    if abs(step[best]) < NOISE_STEP_DB:
        return [frames]
    ends = frames.start, frames.start + int(before[best]), frames.stop
    return [part for pair in pairwise(ends) for part in _steady_parts(power, background, slice(*pair))]
