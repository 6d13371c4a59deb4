"""Which RIR holds when, and in which bands. Each one's inverse is tried, and the prior says what it leaves."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from epilog_cli.dsp import fft
from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import coarsen, faded, holes, quantile, smooth, speech_through
from epilog_cli.prior.features import BINS, HOP_SECONDS, Candidate
from epilog_cli.prior.network import BAND_EDGES, Estimate, Sound
from epilog_cli.restore.listen.fit import Fit
from epilog_cli.restore.listen.hearing import Hearing
from epilog_cli.restore.listen.imprints import Imprints
from epilog_cli.restore.listen.path import runs
from epilog_cli.restore.listen.sounds import VOICE, clarity_db, sounding
from epilog_cli.restore.listen.stretch import Match, Stretch

MOST_TRIALS = 3  # RIRs that the prior is shown in one block
BLIND_DB = 1.0  # the clarity that the blind path adds, and that an RIR therefore has to beat
CLEAR_DB = 16  # an RIR need not add to more clarity than this: it only has to keep it
IMPRINT_DB, IMPRINT_RANGE_DB = 50, (-4, 14)  # what an imprint's depth adds to the prior's judgement
MUSIC_DOUBT_DB = 2  # held notes look the same with and without a room, so the prior has no more say than this
SURE_DB = 4  # with this gain throughout, the imprint is not looked for
BAND_WEIGHTS = np.array([0.5, 1, 1, 1, 1, 1, 0.7, 0.3]) / 6.5
CHANGE_SECONDS = 0.6  # of certainty that a change of RIR has to win
CREDIT = 0.5  # the share of the best bands' gain that speaks for the others too: errors in noisy bands are hard to see
NOISE_STEP_DB, NOISE_SECONDS = 8, 2  # a stretch is divided where its noise changes by so much for so long
LEAST_MISFIT, MISFIT_SHARE = 5e-4, 0.05


class Trial(NamedTuple):
    """The `power` spectrogram after an RIR's inverse, the RIR's smooth `colour` that it keeps, and the `estimate`.

    `gain_db` says by how much it beats the blind path, in each frame and band.
    """

    fit: Fit
    power: np.ndarray
    colour: np.ndarray
    estimate: Estimate
    gain_db: np.ndarray


def matched_stretches(hearing: Hearing, fits: Sequence[Fit], *, forced: bool) -> list[Stretch]:
    """The stretches of a one-channel `hearing` for which one of `fits` holds: all of it, if that is `forced`."""
    imprints = Imprints(hearing)
    if len(fits) > MOST_TRIALS:
        depths = np.array([imprints.of(fit) @ BAND_WEIGHTS for fit in fits])
        leads = np.sum(depths * (depths == depths.max(axis=0)), axis=1)
        fits = [fits[index] for index in np.argsort(-leads)[:MOST_TRIALS]]
    trials = [_try(hearing, fit, imprints, alone=len(fits) == 1) for fit in fits]
    if forced:
        found = [(slice(0, len(hearing.power)), 1)]
    else:
        weight = np.mean([sounding(trial.estimate) for trial in trials], axis=0)
        scores = np.stack([0 * weight, *(weight * _score(trial.gain_db) for trial in trials)], axis=1)
        found = runs(scores, CHANGE_SECONDS / HOP_SECONDS, hearing.loudness)
    stretches = []
    for frames, state in found:
        if state and (trusted := _trusted(hearing, trials[state - 1], frames) | forced).any():
            parts = _steady_parts(hearing, trials[state - 1].estimate, frames)
            stretches += [_stretch(hearing, trials[state - 1], part, trusted) for part in parts]
    return stretches


def _try(hearing: Hearing, fit: Fit, imprints: Imprints, *, alone: bool) -> Trial:
    y, response = hearing.samples[0], fit.response
    size = 2 * fft.fast_length((len(y) + response.samples.shape[1]) // 2 + 1)
    room = response.transfer(size, 2 * hearing.frame.bins - 1)
    x = fft.irfft(fft.rfft(faded(y, hearing.rate // 200), size) * room.flat_inverse[0], size)[: len(y)]
    found = power(hearing.frame.analyse(x))
    estimate = hearing.compare(found, Candidate.INVERSE)
    gain_db = estimate.fit - np.minimum(estimate.clarity, CLEAR_DB) - BLIND_DB
    gain_db += estimate.sounds[:, Sound.OTHER, None] * np.maximum(-MUSIC_DOUBT_DB - gain_db, 0)
    weight = sounding(estimate)[:, None]
    sure = uniform_filter1d(weight * (gain_db - SURE_DB) + 1e-3, round(1 / HOP_SECONDS), axis=0).min() > 0
    if not (sure and alone):
        gain_db = gain_db + np.clip(IMPRINT_DB * imprints.of(fit), *IMPRINT_RANGE_DB)
    return Trial(fit, found, coarsen(room.level[0], hearing.frame.bins).astype(np.float32), estimate, gain_db)


def _score(gain_db: np.ndarray) -> np.ndarray:
    """From -1 for each frame in which the RIR does harm, through 0, to about 1 where it removes the room."""
    gain_db = uniform_filter1d(gain_db, round(0.3 / HOP_SECONDS), axis=0)
    benefit = np.maximum(gain_db, 0) @ BAND_WEIGHTS
    return np.log1p(benefit) / 2.5 + np.clip(gain_db[:, :4].mean(axis=1) / 4, -1, 0) - 0.05


def _trusted(hearing: Hearing, trial: Trial, frames: slice) -> np.ndarray:
    """For each bin, whether to deconvolve it."""
    gain = np.average(trial.gain_db[frames], axis=0, weights=sounding(trial.estimate)[frames] + 1e-3)
    by_band = gain + CREDIT * max(0, gain @ BAND_WEIGHTS) > 0
    frequencies = np.linspace(0, hearing.rate / 2, hearing.frame.bins)
    band = np.searchsorted(BAND_EDGES[1:-1], frequencies, "right")

    # A band that the recording leaves empty goes with the one below it. Speech where the RIR has no gain is done blind.
    heard = hearing.power[frames]
    level = smooth(heard.mean(axis=0), 3) + 1e-30
    speech = level - 10 * quantile(heard[::2], 0.2) > 1e-6 * level[VOICE].max()
    for number in range(1, band[-1] + 1):
        if level[band == number].mean() < 1e-5 * level[VOICE].max() and speech[band == number].mean() < 0.3:
            by_band[number] = by_band[number - 1]
    possible = 100 * speech_through(level, trial.colour, frequencies) * trial.colour
    unheard = smooth(holes(trial.colour) & speech & (level > possible), 21) > 0.5
    if unheard.sum() > 0.15 * len(unheard):
        unheard[unheard.argmax() :] = holes(trial.colour)[unheard.argmax() :]
        return by_band[band] & ~unheard
    return by_band[band]


def _steady_parts(hearing: Hearing, estimate: Estimate, frames: slice) -> list[slice]:
    """`frames`, divided where a fan starts or stops."""
    heard, least = hearing.power[frames, VOICE], round(NOISE_SECONDS / HOP_SECONDS)
    if len(heard) < 2 * least + 1:
        return [frames]
    noise = (heard * estimate.noise[frames, VOICE][:, : heard.shape[1]] ** 2)[:, ::4]
    total = np.cumsum(10 * np.log10(noise + 1e-6 * heard.mean() + 1e-30).mean(axis=1))
    before = np.arange(least, len(heard) - least)
    step = total[before - 1] / before - (total[-1] - total[before - 1]) / (len(heard) - before)
    best = int(np.argmax(step**2 * before * (len(heard) - before)))
    if abs(step[best]) < NOISE_STEP_DB:
        return [frames]
    ends = frames.start, frames.start + int(before[best]), frames.stop
    return [part for pair in pairwise(ends) for part in _steady_parts(hearing, estimate, slice(*pair))]


def _stretch(hearing: Hearing, trial: Trial, frames: slice, trusted: np.ndarray) -> Stretch:
    estimate = trial.estimate
    sound = Sound(1 + estimate.sounds[frames, 1:].sum(axis=0).argmax())
    fit_db = np.average(estimate.fit[frames], axis=0, weights=sounding(estimate)[frames] + 1e-3)
    centres = [(low + high) / 2 for low, high in pairwise(BAND_EDGES)]
    left = np.interp(np.linspace(0, hearing.rate / 2, hearing.frame.bins), centres, 1 / (1 + 10 ** (fit_db / 10)))
    misfit = LEAST_MISFIT + MISFIT_SHARE * left + min(trial.fit.missing, 0.1) / 2
    ceiling = None
    if sound != Sound.OTHER and hearing.prior.knows_speech and len(trial.fit.channels) == 1:
        ceiling = np.sqrt(trial.power[frames, :BINS] / trial.colour[:BINS])
        ceiling *= estimate.speech[frames, : ceiling.shape[1]]
    match = Match(trial.fit, trusted, misfit, ceiling)
    return Stretch(frames, sound, sound != Sound.OTHER, estimate.noise[frames], clarity_db(estimate, frames), match)
