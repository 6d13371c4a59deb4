"""Which RIR holds when."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from epilog_cli.prior.features import BINS, HOP_SECONDS
from epilog_cli.prior.network import BAND_EDGES, Sound
from epilog_cli.restore.listen.bands import trusted_bins
from epilog_cli.restore.listen.fit import Fit
from epilog_cli.restore.listen.hearing import Hearing
from epilog_cli.restore.listen.imprints import Imprints
from epilog_cli.restore.listen.noise import noise_level, steady_parts
from epilog_cli.restore.listen.path import runs
from epilog_cli.restore.listen.sounds import clarity_db, sounding
from epilog_cli.restore.listen.stretch import Match, Stretch
from epilog_cli.restore.listen.trial import BAND_WEIGHTS, Trial, try_rir

MOST_TRIALS = 3  # RIRs that the prior is shown in one block: those with the deepest imprints
REACHES = np.array([8, 4, 2])  # bands, from the lowest: after a small move, only the bass still fits
CHANGE_SECONDS = 0.6  # of certainty that a change of RIR has to win
MISFIT = 0.5, 0.03, 2e-4  # a polynomial in the share that an inverse leaves: more would blunt the solver on a good RIR
SAY = (-8, 0, 8, 14), (0.35, 0.5, 0.6, 1)  # by the fit in dB: deconvolution's say in magnitudes, beside the blind path
BASS_BINS, WEAK = 7, 0.3  # up to 200 Hz; of a unit gain
FIT_OF_DEPTH = (0.2, 0.65), (-5, 18)  # dB
HEADROOM = (24, 38), (1.8, 4)  # by the SNR in dB: of the solution's magnitude over the prior's, which errs too


def matched_stretches(hearing: Hearing, fits: Sequence[Fit], *, forced: bool) -> list[Stretch]:
    """The stretches of a one-channel `hearing` for which one of `fits` holds: all of it, if that is `forced`."""
    imprints = Imprints(hearing)
    depths = np.array([imprints.of(fit) for fit in fits])
    overall = depths @ BAND_WEIGHTS
    leads = np.sum(np.maximum(overall, 1e-3) * (overall == overall.max(axis=0)), axis=1)
    trials = [try_rir(hearing, fits[k], depths[k]) for k in np.argsort(-leads, kind="stable")[:MOST_TRIALS]]
    if forced:
        found = [(slice(0, len(hearing.power)), trials[0], np.ones(hearing.frame.bins, bool))]
    else:
        found = _divide(hearing, trials)
    stretches = []
    for frames, trial, trusted in found:
        music = _sound(trial, frames) == Sound.OTHER  # its notes would pass for noise that changes
        parts = [frames] if music else steady_parts(hearing.power, trial.estimate.noise, frames)
        stretches += [_stretch(hearing, trial, part, trusted) for part in parts]
    return stretches


def _divide(hearing: Hearing, trials: list[Trial]) -> list[tuple[slice, Trial, np.ndarray]]:
    """The frames, the trial and the trusted bins of each match. An RIR has a state for each of its REACHES."""
    weight = np.mean([sounding(trial.estimate) for trial in trials], axis=0)[:, None]
    scores = np.concatenate([0 * weight, *(weight * _scores(trial.gain_db) for trial in trials)], axis=1)
    found: list[tuple[slice, Trial, np.ndarray]] = []
    for frames, state in runs(scores, CHANGE_SECONDS / HOP_SECONDS, hearing.loudness):
        trial = trials[(state - 1) // len(REACHES)]
        if state and (trusted := trusted_bins(hearing, trial, frames)).any():
            if (
                found
                and found[-1][0].stop == frames.start
                and found[-1][1] is trial
                and (found[-1][2] == trusted).all()
            ):
                frames = slice(found.pop()[0].start, frames.stop)
            found.append((frames, trial, trusted))
    return found


def _scores(gain_db: np.ndarray) -> np.ndarray:
    """(frames, REACHES): from -2 where the RIR does harm in those bands, through 0, to 1 where it is exact."""
    gain_db = uniform_filter1d(gain_db, round(0.3 / HOP_SECONDS), axis=0)
    benefit = np.where(gain_db > 0, np.log1p(np.abs(gain_db) / 3) / 2, np.maximum(gain_db / 5, -2))
    sums = np.cumsum(benefit * BAND_WEIGHTS, axis=1)[:, REACHES - 1]
    return np.where(sums > 0, sums, sums / np.cumsum(BAND_WEIGHTS)[REACHES - 1]) - 0.02


def _sound(trial: Trial, frames: slice) -> Sound:
    return Sound(1 + trial.estimate.sounds[frames, 1:].sum(axis=0).argmax())


def _stretch(hearing: Hearing, trial: Trial, frames: slice, trusted: np.ndarray) -> Stretch:
    estimate, sound = trial.estimate, _sound(trial, frames)
    by_band = np.average(estimate.fit[frames], axis=0, weights=sounding(estimate)[frames] + 1e-3)
    if not hearing.prior.knows_speech:  # rules take noise for a poor fit, and the imprint does not
        by_band = np.maximum(by_band, np.interp(trial.depth[frames].mean(axis=0), *FIT_OF_DEPTH))
    centres = [(low + high) / 2 for low, high in pairwise(BAND_EDGES)]
    fit_db = np.interp(np.linspace(0, hearing.rate / 2, hearing.frame.bins), centres, by_band)
    left = 1 / (1 + 10 ** (fit_db / 10))
    known = sound != Sound.OTHER and hearing.prior.knows_speech
    rough = known and by_band @ BAND_WEIGHTS < SAY[0][-1]
    say = np.interp(fit_db, *SAY).astype(np.float32) if rough else None
    misfit = np.polyval(MISFIT, left) + min(trial.fit.missing, 0.1) / 2
    if known:  # noise that comes and goes escapes the solver's estimate, and would grow where the RIR is weak
        heard = hearing.power[frames, :BASS_BINS]
        share = np.sum(heard * estimate.noise[frames, :BASS_BINS] ** 2, axis=0) / (heard.sum(axis=0) + 1e-30)
        misfit[:BASS_BINS] += share * np.maximum(1 - trial.colour[:BASS_BINS] / WEAK, 0)
    match, bins = Match(trial.fit, trusted, misfit, say), slice(trial.power.shape[1])
    if known and len(trial.fit.channels) == 1:
        speech = trial.power[frames] * estimate.speech[frames, bins] ** 2
        heard = hearing.power[frames, bins]
        snr_db = 10 * np.log10((heard.sum() + 1e-30) / (np.vdot(heard, estimate.noise[frames, bins] ** 2) + 1e-30))
        match = match._replace(
            gain=estimate.speech[frames, bins],
            ceiling=speech * (float(np.interp(snr_db, *HEADROOM)) ** 2 / trial.colour[bins]),
        )
    noise = noise_level(np.hstack([trial.power[frames] / trial.noise_gain[bins], hearing.power[frames, BINS:]]))
    return Stretch(
        frames, sound, sound != Sound.OTHER, estimate.noise[frames], noise, clarity_db(estimate, frames), match
    )
