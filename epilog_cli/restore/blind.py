"""The blind path: the model guesses the voice, prediction removes what it can, and the model masks the rest."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from epilog_cli.dsp.energy import energy, power
from epilog_cli.dsp.spectra import smooth
from epilog_cli.model.estimate import Candidate
from epilog_cli.restore.analyse import Analysis
from epilog_cli.restore.records import Content, Segment
from epilog_cli.room.predict import predict, prediction_frame
from epilog_cli.room.refit import refit
from epilog_cli.settings.schema import Settings
from epilog_cli.solver import DCT, L1Norm, LogMagnitude, Step
from epilog_cli.solver.descent import SigmaBlock
from epilog_cli.solver.problem import History, summed

MOST_CHANNELS = 4  # that are predicted from each other; more would leave each too short a history
LEAST_FRAMES = 60  # fewer cannot tell a filter
ALIKE_DB = 5  # neighbouring segments whose clarity differs by less share a filter
MOST_ADDED, ADDED_OVER = 2, (3, 5)  # prediction may leave so many times the recorded power, in so many frames and bins
PROJECTIONS = 1  # of the masked voice onto its magnitudes: it gains 0.01 ESTOI in a strong room, and more gain nothing
MOST_ROUNDS = 4
REGULARIZER = LogMagnitude(DCT(), L1Norm(free_dc=True), gamma=0.8, epsilon=0.01)


class Blind(NamedTuple):
    """The voice's narrowband `samples`, the mask's `gain`, which also serves the treble, and prediction's `log`."""

    samples: np.ndarray
    gain: np.ndarray
    log: History | None

    def voice(self, analysis: Analysis, row: int) -> np.ndarray:
        """The spectrogram of one channel."""
        narrow, z = analysis.narrow, analysis.narrow.frame.analyse(self.samples[row])
        if narrow.bins == analysis.frame.bins:
            return z
        return np.hstack([z[:, : narrow.bins], (analysis.spectrogram(row) * self.gain)[:, narrow.bins :]])


def dry_blind(
    analysis: Analysis, segments: Sequence[Segment], sources: Sequence[np.ndarray | None], settings: Settings
) -> Blind:
    """The voice in `segments` of speech in a room. `sources` has the spectrogram of each that was deconvolved."""
    narrow, logs = analysis.narrow, list[History]()
    spans, early = _in_one_room(segments, len(analysis.power)), narrow.samples.copy()
    if spans:
        guess = _guessed(analysis, segments, sources) if analysis.model.separates else None
        for rows in np.array_split(np.arange(len(early)), -(-len(early) // MOST_CHANNELS)):
            early[rows] = _predicted(analysis, rows, guess, spans, settings, logs)
    left = sum(gain**2 * power(narrow.frame.analyse(x)) for gain, x in zip(analysis.gains, early, strict=True))
    left = np.divide(left, len(early))[:, : narrow.bins]
    gain = settings.bypass + (1 - settings.bypass) * analysis.estimator(Candidate.PREDICTION, left).mask
    # Where a gate or an edit has cut the room's tail off, prediction would add one.
    recorded, predicted = (uniform_filter(z, ADDED_OVER).clip(1e-30) for z in (analysis.power[:, : narrow.bins], left))
    gain[:, : narrow.bins] *= np.sqrt(np.minimum(MOST_ADDED * recorded, predicted) / predicted)
    dry = np.stack([narrow.frame.masked(x, gain[:, : narrow.frame.bins], PROJECTIONS) for x in early])
    if settings.refit and spans:
        wet = early if len(early) > 1 else narrow.samples  # several microphones keep what prediction gained from them
        dry = np.stack([_refitted(y, x, analysis, spans, settings.refit) for y, x in zip(wet, dry, strict=True)])
    return Blind(dry, gain, summed(logs) if logs else None)


def _in_one_room(segments: Sequence[Segment], frames: int) -> list[np.ndarray]:
    """The sets of prediction's frames that share a filter: those of one RIR, or of neighbours that sound alike."""
    owner, clarity, place = np.full(frames, -1), math.nan, 0
    places: dict[int, int] = defaultdict(lambda: -2 - len(places))
    for one in sorted((s for s in segments if s.content == Content.REVERBERANT), key=lambda s: s.frames.start):
        place += not abs(one.clarity_db - clarity) < ALIKE_DB
        seat = one.match and one.match.trial.rir.seat
        owner[one.frames], clarity = places[seat] if seat else place, one.clarity_db
    owner = np.pad(owner, 1, "edge")  # those frames are longer, and start one sooner
    sets = [np.flatnonzero(owner == number) for number in sorted(set(owner.tolist()) - {-1})]
    return [chosen for chosen in sets if len(chosen) >= min(LEAST_FRAMES, frames)]


def _predicted(
    analysis: Analysis,
    rows: np.ndarray,
    guess: np.ndarray | None,
    spans: list[np.ndarray],
    settings: Settings,
    logs: list[History],
) -> np.ndarray:
    """Some channels, less what their past predicts in each of the `spans`."""
    narrow, gains = analysis.narrow, analysis.gains[rows, None]
    frame, count = prediction_frame(narrow.frame), narrow.samples.shape[1]
    heard = frame.analyse(narrow.samples[rows] * gains)
    rounds = min(settings.iterations, 1 if guess is not None and settings.tolerance else MOST_ROUNDS)
    for span in spans:
        early = wet = heard[:, span]
        sigma, steps = _SparseCepstrum(wet) if guess is None else None, []
        for number in range(1, rounds + 1):
            if sigma:
                variance = sigma.variance(early)
            elif guess is not None:  # later rounds lean on the prediction too
                variance = guess[span] if number == 1 else guess[span] ** 0.8 * power(early).mean(axis=0) ** 0.2
            previous, (early, ridge, coupling) = early, predict(wet, variance)
            steps.append(Step(number, ridge + coupling, ridge, coupling, 0.0, math.sqrt(energy(early - previous))))
        heard[:, span] = early
        logs.append(History(steps, "iterations"))
    return frame.synthesise(heard, count) / gains


def _guessed(analysis: Analysis, segments: Sequence[Segment], sources: Sequence[np.ndarray | None]) -> np.ndarray:
    """The dry voice's variance in prediction's frames: from the model's first mask, or from what was deconvolved."""
    (samples, _, frame, bins), long = analysis.narrow, prediction_frame(analysis.narrow.frame)
    known = [(one, source) for one, source in zip(segments, sources, strict=True) if source is not None]
    masked = np.stack([analysis.spectrogram(row)[:, : frame.bins] for row in range(min(len(samples), MOST_CHANNELS))])
    masked *= analysis.gains[: len(masked), None, None]
    masked *= analysis.estimate.voice[:, : frame.bins] if len(known) < len(segments) else 0.1
    for (frames, _, _, match), source in known:
        assert match
        trial, used = match.trial, match.weight[:bins] > 0
        gain = np.sqrt(trial.power[frames] / (analysis.power[frames, :bins] + 1e-30)).clip(0, 10)
        rest = analysis.spectrogram(0)[frames, :bins] * (gain * trial.estimate.voice[frames, :bins])
        masked[:, frames, :bins] = np.where(used, source[:, :bins] * np.sqrt(trial.colour[:bins]), rest)
    return power(long.analyse(frame.synthesise(masked, samples.shape[1]))).mean(axis=0)


class _SparseCepstrum:
    """Without a model, the dry voice's variance is exp(2 sigma) under the EPILOG regularizer."""

    def __init__(self, heard: np.ndarray) -> None:
        level = smooth(power(heard).mean(axis=(0, 1)), 9)
        self._level = (level + 1e-9 * level.mean() + 1e-30).astype(np.float32)
        self._block = SigmaBlock(REGULARIZER, magnitude := self._magnitude(heard))
        self._block.descend(magnitude, rounds=1)

    def variance(self, early: np.ndarray) -> np.ndarray:
        """It follows the prediction from round to round."""
        self._block.descend(self._magnitude(early))
        return np.exp(2 * self._block.sigma) * self._level

    def _magnitude(self, z: np.ndarray) -> np.ndarray:
        return np.sqrt(power(z).mean(axis=0) / self._level)


def _refitted(wet: np.ndarray, dry: np.ndarray, analysis: Analysis, spans: list[np.ndarray], rounds: int) -> np.ndarray:
    """One channel's `dry` samples, refitted to the `wet` ones in the `spans`."""
    frame = prediction_frame(analysis.narrow.frame)
    heard, guess = frame.analyse(wet), frame.analyse(dry)
    for span in spans:
        guess[span] = refit(heard[span], guess[span], rounds)
    return frame.synthesise(guess, len(dry))
