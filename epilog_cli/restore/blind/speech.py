"""The blind path: the prior guesses the speech, prediction removes what it can, and the prior masks the rest."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from epilog_cli.dsp.energy import energy, power
from epilog_cli.prior.features import BINS
from epilog_cli.prior.network import BAND_EDGES, Sound
from epilog_cli.restore.blind.predict import BINS as LONG_BINS
from epilog_cli.restore.blind.predict import predict, prediction_frame
from epilog_cli.restore.blind.refit import refit
from epilog_cli.restore.blind.variance import Epilog, Learned
from epilog_cli.restore.listen.hearing import Hearing
from epilog_cli.restore.listen.stretch import Stretch
from epilog_cli.restore.logs import History, summed
from epilog_cli.restore.treble import carried_up
from epilog_cli.settings.schema import Settings
from epilog_cli.solver import Step

MOST_CHANNELS = 4  # that are predicted from each other; more would leave each too short a history
LEAST_FRAMES = 60  # fewer cannot tell a filter
ALIKE_DB = 5  # of clarity
CLOSE_DB = 4, 10  # of clarity: the range over which a voice comes to be close
RECENT = 12  # frames whose sound a mild room still holds
ROOM_DOUBT, NOISE_DOUBT = 3.0, 4.0  # how far each may exceed the prior's estimate, in power


class Dried(NamedTuple):
    """The dry `samples` (channels, samples), and the `log` of the prediction if there was one."""

    samples: np.ndarray
    log: History | None


def dry_blind(hearing: Hearing, stretches: Sequence[Stretch], settings: Settings) -> Dried:
    """Only the `stretches` with speech in a room are predicted."""
    spans = _in_one_room(stretches, min(LEAST_FRAMES, len(hearing.power)))
    early, logs = hearing.samples.copy(), list[History]()
    if spans:
        left, tail = np.zeros_like(hearing.power), np.zeros_like(hearing.power[:, :BINS])
        for rows in np.array_split(np.arange(len(early)), -(-len(early) // MOST_CHANNELS)):
            early[rows] = _predicted(hearing, rows, spans, settings, logs)
        for row, share in enumerate(hearing.gains**2 / len(early)):
            spectrogram = hearing.frame.analyse(early[row])
            left += share * power(spectrogram)
            tail += share * power(hearing.spectrogram(row)[:, :BINS] - spectrogram[:, :BINS])
        mask = hearing.mask(left, tail)
    else:
        left, mask = hearing.power, hearing.estimate.speech
    mask = mask[:, : left.shape[1]]
    if near := [one for one in stretches if hearing.prior.knows_speech and one.clarity_db > CLOSE_DB[0]]:
        mask, gentle = mask.copy(), _within_doubt(mask, left[:, :BINS], hearing)
        for one in near:
            mask[one.frames] += np.interp(one.clarity_db, CLOSE_DB, (0, 1)) * (gentle - mask)[one.frames]
    mask = settings.bypass + (1 - settings.bypass) * mask
    gain = carried_up(mask, left, hearing.power)
    dry = np.stack([hearing.frame.masked(x, gain) for x in early])
    if settings.refit and spans:
        wet = early if len(early) > 1 else hearing.samples  # several microphones keep what prediction gained from them
        dry = np.stack([_refitted(y, x, hearing, spans, settings.refit) for y, x in zip(wet, dry, strict=True)])
    return Dried(dry, summed(logs) if logs else None)


def _in_one_room(stretches: Sequence[Stretch], least: int) -> list[range]:
    """The spans of `least` frames or more that share a filter: stretches that overlap, or touch and sound alike."""
    spans: list[range] = []
    clarity = math.nan
    for one in sorted((s for s in stretches if s.sound == Sound.SPEECH_IN_ROOM), key=lambda s: s.frames.start):
        start, stop = one.frames.start, one.frames.stop
        if spans and start < spans[-1].stop + (abs(one.clarity_db - clarity) < ALIKE_DB):
            start, stop = spans[-1].start, max(stop, spans.pop().stop)
        spans.append(range(start, stop))
        clarity = one.clarity_db
    return [span for span in spans if len(span) >= least]


def _within_doubt(mask: np.ndarray, left: np.ndarray, hearing: Hearing) -> np.ndarray:
    """The `mask` for the power spectrogram `left`, changing no more than the noise and the room can account for.

    The network errs by about a decibel in each bin. On a close, clean voice that would be more than it removes.
    """
    bins, estimate = slice(left.shape[1]), hearing.estimate
    heard = hearing.power[:, bins]
    band = np.searchsorted(BAND_EDGES[1:-1], np.arange(bins.stop) * BAND_EDGES[-1] / BINS, "right")
    doubt = uniform_filter1d(heard, RECENT, axis=0, origin=RECENT // 2 - 1).clip(0)
    doubt *= (ROOM_DOUBT * 10 ** (-estimate.clarity / 10))[:, band]
    doubt += NOISE_DOUBT * heard * estimate.noise[:, bins] ** 2
    doubt /= left + 1e-30
    return np.sqrt(np.clip(mask**2, 1 - doubt, 1 + doubt))


def _predicted(
    hearing: Hearing, rows: np.ndarray, spans: list[range], settings: Settings, logs: list[History]
) -> np.ndarray:
    """Some channels, less what their past predicts in each of the `spans` of frames."""
    frame, count, gains = prediction_frame(hearing.rate), hearing.samples.shape[1], hearing.gains[rows, None]
    guess = None
    if hearing.prior.knows_speech:
        guess = np.ascontiguousarray(frame.analyse(_guessed(hearing, rows) * gains)[..., :LONG_BINS])
    whole = frame.analyse(hearing.samples[rows] * gains)
    heard = whole[..., :LONG_BINS]
    for span in spans:
        part = _long_frames(span, hearing)
        variance = Epilog(heard[:, part]) if guess is None else Learned(guess[:, part])
        early, steps = heard[:, part], []
        for number in range(1, min(settings.iterations, variance.rounds if settings.tolerance else Epilog.rounds) + 1):
            previous, (early, ridge, prior) = early, predict(heard[:, part], variance(early))
            steps.append(Step(number, ridge + prior, ridge, prior, 0.0, math.sqrt(energy(early - previous))))
        heard[:, part] = early
        logs.append(History(steps, "iterations"))
    return frame.synthesise(whole, count) / gains


def _guessed(hearing: Hearing, rows: np.ndarray) -> np.ndarray:
    """The samples of some channels under the prior's first mask."""
    masked = np.stack([hearing.spectrogram(row) for row in rows])
    masked[..., :BINS] *= hearing.estimate.speech[:, : masked.shape[2]]
    return hearing.frame.synthesise(masked, hearing.samples.shape[1])


def _refitted(wet: np.ndarray, dry: np.ndarray, hearing: Hearing, spans: list[range], rounds: int) -> np.ndarray:
    """One channel's `dry` samples, refitted to the `wet` ones in the `spans`."""
    frame = prediction_frame(hearing.rate)
    heard, guess = frame.analyse(wet), frame.analyse(dry)
    for span in spans:
        part = _long_frames(span, hearing), slice(LONG_BINS)
        guess[part] = refit(heard[part], guess[part], rounds)
    return frame.synthesise(guess, len(dry))


def _long_frames(span: range, hearing: Hearing) -> slice:
    """Prediction's frames for a `span` of the prior's. They are longer, and start one sooner."""
    return slice(span.start and span.start + 1, span.stop + 1 if span.stop < len(hearing.power) else None)
