"""The sound above 8 kHz. The network hears it in wide bands, in which powers add, so it is simulated as power alone.

Arrays are (bands, frames). A sound's treble follows its top octave below 8 kHz, and so shares its edits and gains.
"""

import numpy as np
from scipy.signal import lfilter

from epilog_cli.dsp.energy import power
from epilog_cli.model.estimate import HOP_SECONDS, frame_at
from epilog_cli.model.features import BINS, TREBLE_EDGES, to_rows
from training.chance import RATE, Chance

OCTAVE = slice(BINS // 2, BINS - 6)
CENTRES = np.convolve(TREBLE_EDGES, (0.5, 0.5), "valid")[:, None]
HEIGHT = np.log2(CENTRES / (0.75 * BINS))  # in octaves above that one
SCATTER = (0.7 * np.diff(TREBLE_EDGES)[:, None]) ** -0.5  # of a band's power in noise


def ratios(x: np.ndarray) -> np.ndarray:
    """Each band's power against that of the octave, for samples at 48 kHz."""
    rows = to_rows(power(frame_at(3 * RATE).analyse(x.astype(np.float32))))
    return np.minimum(rows[BINS:] / (rows[OCTAVE].mean(axis=0) + 1e-14), 10)


def imagined(chance: Chance, rows: np.ndarray, steepest_db: float) -> np.ndarray:
    """`ratios` for the `rows` of a sound that has none: its spectrum goes on as it ends, and falls."""
    upper, lower = (half.mean(axis=0) + 1e-20 for half in np.array_split(rows[OCTAVE][::-1], 2))
    trend = np.clip(upper / lower, 0.02, 4) ** (chance.uniform(0.3, 1) * np.minimum(HEIGHT, 1))
    return trend * 10 ** (chance.uniform(-steepest_db, 0) / 10 * HEIGHT) * scatter(chance, rows.shape[1], 1.5)


def of(rows: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    return ratio * rows[OCTAVE].mean(axis=0)


def reverberation(chance: Chance, dry: np.ndarray, response: np.ndarray) -> np.ndarray:
    """What a room adds, whose `response` has this power in the octave, frame by frame from the direct sound on."""
    remaining = np.cumsum(response[::-1])[::-1] / response[0] + 1e-12
    kept = float(np.clip((remaining[6] / remaining[2]) ** 0.25, 0.05, 0.97))
    air = np.exp(-chance.uniform(2, 12) * HOP_SECONDS * (CENTRES[:, 0] / BINS) ** 1.5)
    tails = [lfilter([0, 1 - kept], [1, -kept * loss], band) for band, loss in zip(dry, air, strict=True)]
    return remaining[1] * np.array(tails) * chance.decibels(-8, 3) ** HEIGHT * scatter(chance, dry.shape[1])


def scatter(chance: Chance, frames: int, times: float = 1) -> np.ndarray:
    return np.exp(times * SCATTER * chance.standard_normal((len(SCATTER), frames)))


def channel(chance: Chance) -> np.ndarray:
    """The power gain of a microphone and a codec, which may end anywhere."""
    end = chance.uniform(1.2, 2.5) * BINS if chance.happens(0.6) else np.inf
    return np.exp(np.cumsum(chance.normal(0, 0.3, CENTRES.shape), axis=0)) * np.where(end > CENTRES, 1, 1e-7)
