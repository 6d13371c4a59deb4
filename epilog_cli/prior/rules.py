"""A prior without trained weights. It answers the networks' questions by rules of thumb about speech and rooms."""

import math

import numpy as np
from scipy.ndimage import grey_opening, uniform_filter1d

from epilog_cli.dsp.spectra import quantile, smooth
from epilog_cli.prior.features import BINS, HOP_SECONDS, STRIDE, Candidate, Levelled
from epilog_cli.prior.network import BAND_EDGES, CLARITY_DB, Estimate, Sound

FALL_EDGES = (6, 13, 21, 32, 48, 70, 102, 144)  # bins, from 200 Hz to 4.5 kHz
LAG = 6  # frames over which a fall is measured: 0.1 s
SHARPEST = 0.1  # the share of the falls that tells the room
DRY_LINGER = 0.0135  # -18.7 dB: dry speech lingers below -21 dB, speech in ordinary rooms above -17.5 dB
HELD_LAG, HELD = 14, 0.5  # frames, and the likeness of the peaks after them from which notes are held
LEAST_HELD = 125  # frames: in a long reverberation, a vowel may be held for up to 2 s
WINDOW = round(3 / HOP_SECONDS)  # frames over which a judgement is made
TAIL_DELAY, TAIL_LEVEL, TAIL_FLOOR = 4, 0.6, 0.25
DB_PER_NAT = 30  # of fit, for the sparsity that an inverse filter adds


class Rules:
    """It cannot tell speech from noise bin by bin, so its mask only turns the late tail down."""

    knows_speech = False

    def __call__(self, heard: Levelled, candidate: np.ndarray, kind: Candidate) -> Estimate:
        frames = len(candidate)
        recorded = _power(heard, heard.log)[:frames]
        floor = smooth(quantile(recorded, 0.05), 3).astype(np.float32) / -math.log1p(-0.05)
        floor = np.minimum(floor, recorded.mean(axis=0))
        noise = np.sqrt(np.minimum(floor / (uniform_filter1d(recorded, 3, axis=0).clip(0) + 1e-30), 1))
        sounds, linger = _sounds(recorded, floor), linger_of(recorded)
        clarity = np.full((frames, len(BAND_EDGES) - 1), -10 * math.log10(linger + 1e-6) - 10, np.float32)
        clarity = np.clip(clarity, *CLARITY_DB)
        fit = clarity
        if kind == Candidate.INVERSE:
            fit = clarity + DB_PER_NAT * (_density(heard.log) - _density(heard.measure(candidate)))[:frames]
            fit[sounds[:, Sound.OTHER] > 0] = CLARITY_DB[0]  # held notes are sparse either way: the imprint decides
        return Estimate(np.ones_like(recorded), noise, sounds, clarity, fit)

    def mask(self, heard: Levelled, early: np.ndarray, tail: np.ndarray, guess: np.ndarray) -> np.ndarray:
        recorded, left = (_power(heard, log)[: len(early)] for log in (heard.log, heard.measure(early)))
        return _tail_gain(left, linger_of(recorded))


def decay_seconds(power: np.ndarray) -> float | None:
    """The decay time that a power spectrogram (frames, bins) of speech shows, if it is long enough."""
    linger = linger_of(power)
    # The direct sound's end makes the first 0.1 s of a fall steeper than the rest, by about a third.
    return 1.3 * LAG * HOP_SECONDS * -6 / math.log10(min(linger, 0.5)) if linger else None


def _power(heard: Levelled, log: np.ndarray) -> np.ndarray:
    return np.exp(2 * (log + np.repeat(heard.level, STRIDE, axis=1))).T


def _falls(power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of its power that each band has left LAG frames later, less the noise, and where it was loud."""
    edges = [edge for edge in FALL_EDGES if edge < power.shape[1]]
    bands = uniform_filter1d(np.add.reduceat(power[:, :BINS], edges, axis=1)[:, :-1], 3, axis=0, output=float).clip(0)
    noise, middle = quantile(bands, 0.05), quantile(bands, 0.6)
    later = bands[np.minimum(np.arange(len(bands)) + LAG, len(bands) - 1)]
    loud = bands > np.maximum(middle, 10 * noise) + 1e-6 * bands.max(initial=0)
    return np.maximum(later - noise, 0) / (bands + 1e-30), loud


def linger_of(power: np.ndarray) -> float:
    """What the sharpest falls leave. Speech stops abruptly, but nothing falls faster than its room lets it."""
    falls, loud = _falls(power)
    return float(quantile(falls[loud], SHARPEST)) if loud.sum() >= 40 else 0.0


def _sounds(power: np.ndarray, floor: np.ndarray) -> np.ndarray:
    falls, loud = _falls(power)
    sharp = _mean(np.sum(loud & (falls < DRY_LINGER), axis=1)) >= SHARPEST * _mean(loud.sum(axis=1))
    magnitude = np.sqrt(power[:, 8:128])
    peaks = np.maximum(magnitude - 1.5 * uniform_filter1d(magnitude, 9, axis=1), 0)
    peaks /= np.linalg.norm(magnitude, axis=1, keepdims=True) + 1e-20
    lasting, whole = (np.sum(peaks * np.roll(peaks, lag, axis=0), axis=1) for lag in (HELD_LAG, 0))
    held = _mean(lasting - HELD * whole, 3) > 0
    held = grey_opening(held, LEAST_HELD)
    sound = np.where(held, Sound.OTHER, np.where(sharp, Sound.DRY_SPEECH, Sound.SPEECH_IN_ROOM))
    quiet = np.mean(power / (floor + 1e-30), axis=1) < 2
    return np.eye(len(Sound), dtype=np.float32)[np.where(quiet & ~held, Sound.BACKGROUND, sound)]


def _density(log: np.ndarray) -> np.ndarray:
    """The mean log power against the log of the mean power, (frames, bands). The sparser a sound, the lower it is."""
    power = np.exp(2 * log)
    density = np.log(power / (uniform_filter1d(power, WINDOW // 2, axis=1).clip(0) + 1e-12) + 3e-3)
    starts = np.maximum(BAND_EDGES[:-1], 80) * BINS // BAND_EDGES[-1]
    return (np.add.reduceat(density, starts) / np.diff(starts, append=BINS)[:, None]).T


def _mean(values: np.ndarray, fraction: int = 1) -> np.ndarray:
    return uniform_filter1d(values.astype(float), WINDOW // fraction)


def _tail_gain(power: np.ndarray, linger: float) -> np.ndarray:
    """A Wiener gain (frames, bins) against the late tail, taken to be a decaying echo of `power`."""
    memory = min(max(linger, 1e-6), 0.5) ** (1 / (2.6 * LAG))  # what prediction leaves dies slower than the tail
    tail = np.zeros_like(power)
    for t in range(TAIL_DELAY, len(power)):
        tail[t] = memory * tail[t - 1] + (1 - memory) * power[t - TAIL_DELAY]
    tail *= TAIL_LEVEL * min(linger / 0.1, 1.5) ** 0.7
    return np.maximum(power / (power + tail + 1e-30), TAIL_FLOOR)
