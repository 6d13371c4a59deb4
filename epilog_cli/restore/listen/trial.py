"""Try an RIR on a block: the prior says what its inverse leaves, and its imprint says whether it was there."""

from typing import NamedTuple

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import coarsen, faded
from epilog_cli.prior.features import BINS, Candidate
from epilog_cli.prior.network import Estimate, Sound
from epilog_cli.restore.listen.fit import Fit
from epilog_cli.restore.listen.hearing import Hearing

BLIND_CLARITY_DB = (-15, 4, 12), (-12, 7, 11)  # before and after the blind path; beyond, an RIR only has to keep it
DRY_DB = 6  # the clarity from which an RIR may be too short to leave an imprint
MUSIC_DOUBT_DB = 4  # held notes look the same with and without a room, so the prior has no more say than this
IMPRINT_DB, IMPRINT_RANGE_DB = 50, (-2, 16)  # what an imprint's depth adds to the prior's judgement
BAND_WEIGHTS = np.array([0.5, 1, 1, 1, 1, 1, 0.7, 0.3]) / 6.5  # by what they tell of speech


class Trial(NamedTuple):
    """The `power` spectrogram after the inverse, in the bins that the prior hears, and its `estimate` from it.

    By bin, `colour` is the RIR's smooth gain, which the inverse leaves, and `noise_gain` is what the inverse does to
    noise. By frame and band, `depth` is that of the imprint, and `gain_db` says how far the RIR beats the blind path.
    """

    fit: Fit
    power: np.ndarray
    estimate: Estimate
    colour: np.ndarray
    noise_gain: np.ndarray
    depth: np.ndarray
    gain_db: np.ndarray


def try_rir(hearing: Hearing, fit: Fit, depth: np.ndarray) -> Trial:
    (y, rate, frame), response, bins = hearing.narrow, fit.response, hearing.frame.bins
    windows = fft.fast_length((hearing.samples.shape[1] + response.samples.shape[1]) // hearing.frame.size + 1)
    room = response.transfer(windows * hearing.frame.size, 2 * bins - 1)
    heard = fft.rfft(faded(y, int(rate) // 200), windows * frame.size)
    found = power(frame.analyse(fft.irfft(heard * room.flat_inverse[0, : len(heard)])[: len(y)])[:, :BINS])
    estimate = hearing.compare(found, Candidate.INVERSE)

    gain_db = estimate.fit - np.interp(estimate.clarity, *BLIND_CLARITY_DB)
    gain_db += estimate.sounds[:, Sound.OTHER, None] * np.maximum(-MUSIC_DOUBT_DB - gain_db, 0)
    gain_db += np.clip(IMPRINT_DB * depth, *IMPRINT_RANGE_DB)
    # An inverse that changes little looks exact to the prior. Without any imprint, it holds only for a dry recording.
    gain_db = np.minimum(
        gain_db,
        2 * IMPRINT_DB * np.maximum(depth.max(axis=0), 0) + np.maximum(estimate.clarity - DRY_DB, IMPRINT_RANGE_DB[0]),
    )
    colour, noise_gain = (coarsen(gain[0], bins).astype(np.float32) for gain in (room.level, power(room.flat_inverse)))
    return Trial(fit, found, estimate, colour, noise_gain + 1e-9, depth, gain_db)
