"""The blind path: the model guesses the voice, prediction removes what it can, and the model filters the rest."""

import math
from collections.abc import Sequence

import numpy as np

from epilog_cli.dsp.energy import energy, power
from epilog_cli.model.frames import Candidate
from epilog_cli.report.log import BlockLog
from epilog_cli.restore.analyse import Analysis, Narrowband
from epilog_cli.restore.records import Segment, frames_of
from epilog_cli.room.predict import predict, prediction_frame
from epilog_cli.room.refit import refit
from epilog_cli.settings.schema import Settings
from epilog_cli.solver import Step

MOST_CHANNELS = 4  # that are predicted from each other: with more, each would get too few taps
LEAST_FRAMES = 60  # that a prediction filter can be fitted to


def blind_voice(
    analysis: Analysis, segments: Sequence[Segment], settings: Settings, logs: list[BlockLog]
) -> np.ndarray:
    """The voice's spectrogram in each channel. The `segments` are predicted, and the others only filtered."""
    narrow, chosen, estimate = analysis.narrow, predicted_frames(segments, len(analysis.power)), analysis.estimate
    early, candidate, low, steps = narrow.samples, analysis.z, slice(narrow.frame.bins), list[Step]()
    for number in range(1, min(settings.predictions, settings.iterations) + 1 if chosen.any() else 0):
        guess = candidate[..., low] * estimate.voice[:, low]  # it weighs the errors of prediction
        samples = narrow.frame.synthesise(guess * analysis.gains, early.shape[1])
        variance = power(prediction_frame(narrow.frame).analyse(samples)).mean(axis=0)
        early, step = predicted(analysis, early, variance, chosen, number)
        candidate = with_treble(narrow, early, analysis.z)
        estimate = analysis.estimator(Candidate.PREDICTION, candidate[..., low] * analysis.gains)
        steps.append(step)
    if settings.refit and chosen.any():
        masked = bypassed(candidate * estimate.voice, candidate, settings)
        voice = refitted(narrow, masked, chosen, settings.refit)
    else:
        for z in (voice := candidate if steps else candidate.copy()):
            z[:] = bypassed(estimate.filtered(z), z, settings)
    if steps:
        logs.append(logged(analysis, steps, settings))
    return voice


def predicted_frames(segments: Sequence[Segment], frames: int) -> np.ndarray:
    """Which of prediction's frames lie in the `segments`, if enough do. There is one more at each end."""
    inside = np.pad(frames_of(segments, frames), 1, "edge")
    return inside & (inside.sum() >= min(LEAST_FRAMES, frames))


def predicted(
    analysis: Analysis, last: np.ndarray, variance: np.ndarray, chosen: np.ndarray, number: int
) -> tuple[np.ndarray, Step]:
    """The narrowband samples less what their past predicts in the `chosen` frames, and the log of this round.

    `variance` is the dry voice's in prediction's frames, and `last` is the result of the round before.
    """
    frame, gains = prediction_frame(analysis.narrow.frame), analysis.gains[:, 0]
    early, ridge, coupling = np.empty_like(last), 0.0, 0.0
    for rows in np.array_split(np.arange(len(early)), -(-len(early) // MOST_CHANNELS)):
        z = frame.analyse(analysis.narrow.samples[rows] * gains[rows])
        result = predict(z[:, chosen], variance[chosen])
        z[:, chosen], ridge, coupling = result.early, ridge + result.ridge, coupling + result.coupling
        early[rows] = frame.synthesise(z, early.shape[1]) / gains[rows]
    return early, Step(number, ridge + coupling, ridge, coupling, 0.0, math.sqrt(energy(early - last)))


def logged(analysis: Analysis, steps: list[Step], settings: Settings) -> BlockLog:
    complete = len(steps) < settings.iterations
    return BlockLog.of(analysis.channels, "predict", steps, "complete" if complete else "iterations")


def refitted(narrow: Narrowband, voice: np.ndarray, chosen: np.ndarray, rounds: int) -> np.ndarray:
    """The `voice`'s spectrograms, refitted in the `chosen` frames to explain the recording through a room."""
    frame, count = prediction_frame(narrow.frame), narrow.samples.shape[1]
    guesses = frame.analyse(narrow.frame.synthesise(voice[..., : narrow.frame.bins].copy(), count))
    for y, guess in zip(frame.analyse(narrow.samples), guesses, strict=True):
        guess[chosen] = refit(y[chosen], guess[chosen], rounds)
    return with_treble(narrow, frame.synthesise(guesses, count), voice)


def with_treble(narrow: Narrowband, samples: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The spectrograms of narrowband `samples`, continued upwards by the bins of `z`."""
    return np.concatenate([narrow.frame.analyse(samples)[..., : narrow.bins], z[..., narrow.bins :]], axis=-1)


def bypassed(masked: np.ndarray, unmasked: np.ndarray, settings: Settings) -> np.ndarray:
    """`masked`, with the share of the `unmasked` sound that the setting `bypass` lets through."""
    return masked + settings.bypass * (unmasked - masked) if settings.bypass else masked
