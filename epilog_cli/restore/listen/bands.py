"""In which bands of a stretch an RIR is trusted."""

import numpy as np

from epilog_cli.dsp.spectra import holes, quantile, smooth, speech_through
from epilog_cli.prior.network import BAND_EDGES
from epilog_cli.restore.listen.hearing import Hearing
from epilog_cli.restore.listen.noise import VOICE
from epilog_cli.restore.listen.sounds import sounding
from epilog_cli.restore.listen.trial import BAND_WEIGHTS, Trial

CREDIT = 0.5  # the share of all bands' gain that speaks for each: a fit is hard to see where there is noise
EMPTY = 1e-6  # of the loudest bin
LITTLE_SOUND, MUCH_SOUND = 0.35, 0.7  # a band's share that is no noise
NO_IMPRINT, CLEAR_IMPRINT = -0.02, 0.15  # the depth that a band with much sound needs, and needs above one that failed
SURE_DB = 10  # a band that gains this much needs no imprint of its own
WIDE_HOLE = 0.15  # the share of the bins from which a hole in the RIR is no mere roll-off


def trusted_bins(hearing: Hearing, trial: Trial, frames: slice) -> np.ndarray:
    """For each bin, whether to deconvolve it. A band with little but noise goes with the one below it."""
    frequencies = np.linspace(0, hearing.rate / 2, hearing.frame.bins)
    band = np.searchsorted(BAND_EDGES[1:-1], frequencies, "right")
    heard = hearing.power[frames][::2]
    level = smooth(heard.mean(axis=0), 3) + 1e-30
    share = np.maximum(1 - (10 * quantile(heard, 0.1) + EMPTY * level[VOICE].max()) / level, 0)
    low = frequencies < BAND_EDGES[-1]
    shares = np.bincount(band, share * low) / np.maximum(np.bincount(band, low), 1)

    weights = sounding(trial.estimate)[frames] + 1e-3
    gain, depth = (np.average(values[frames], axis=0, weights=weights) for values in (trial.gain_db, trial.depth))
    trusted = gain + CREDIT * max(0, gain @ BAND_WEIGHTS) > 0
    for number in range(2, len(shares)):
        if shares[number] < LITTLE_SOUND:
            trusted[number] = trusted[number - 1]
        elif shares[number] > MUCH_SOUND and gain[number] < SURE_DB:
            trusted[number] &= depth[number] >= (NO_IMPRINT if trusted[number - 1] else CLEAR_IMPRINT)

    # Speech above the band that the RIR was measured in is done blind.
    hole = holes(trial.colour)
    beyond = level > 100 * speech_through(level, trial.colour, frequencies) * trial.colour
    unheard = smooth(hole & beyond & (share > MUCH_SOUND), 21) > 0.5
    if unheard.mean() > WIDE_HOLE:
        return trusted[band] & ~(hole & np.logical_or.accumulate(smooth(unheard, 21) > 0))
    return trusted[band]
