"""Examples for the live model, made with the recursive prediction and the running levels that it will meet."""

import numpy as np

from epilog_cli.live.network import RunningContext
from epilog_cli.live.prediction import Predictor
from epilog_cli.model.features import BINS, Context, inputs_of
from epilog_cli.model.frames import Candidate
from epilog_cli.model.layers import Layers
from epilog_cli.model.network import Estimate, one_hot
from training.draws import RATE, Random
from training.examples import Example, Truth
from training.library import FRAME, Material
from training.scenes import Scene, scene


def live_examples(rng: Random, material: Material, layers: Layers) -> list[Example]:
    """The example of one new recording.

    In use, prediction learns from the model's output for the frames before. Here it learns from the output for the
    recording itself, which takes one pass of the `layers` and not one for each frame.
    """
    recorded = scene(rng, material)
    truth, running = Truth(rng, _with_silences(rng, recorded) if rng.happens(0.3) else recorded), RunningContext()
    z = truth.spectrogram.astype(np.complex64)
    context = Context(*map(np.concatenate, zip(*(running.after(rows[None]) for rows in truth.rows), strict=True)))
    log = context.measure(truth.rows)
    logits = layers.estimate(*inputs_of(context, log, log, z[None]), one_hot(Candidate.PREDICTION))
    gains = np.roll(Estimate(layers, logits, len(z), BINS + 1).voice, 1, axis=0)
    predictor, early = Predictor(1, z.shape[1]), np.empty_like(z)
    for frame, gain in enumerate(gains):
        early[frame] = predictor.early(z[frame][None])[0]
        predictor.learn(gain)
    return [truth.example(context, Candidate.PREDICTION, early, truth.room_target())]


def _with_silences(rng: Random, recorded: Scene) -> Scene:
    """The scene as a call may deliver it: all but silent at its start and now and then, each time up to a word."""
    voice = sum(take.dry for take in recorded.takes) + 1e-3 * recorded.recording
    loudness, gain = np.abs(voice).reshape(-1, FRAME.hop).mean(axis=1), np.ones(len(voice), np.float32)
    for start in 0, *rng.integers(len(loudness) - 200, size=rng.integers(3)):
        stop = start + round(rng.log_uniform(0.05, 2) * RATE / FRAME.hop)
        stop += loudness[stop : stop + 30].argmin()
        gain[start * FRAME.hop : stop * FRAME.hop] = rng.random_gain(-180, -50)
    return recorded.scaled(gain)
