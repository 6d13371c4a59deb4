"""From a simulated recording to what a network is shown, and what it should answer."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import coarsen, faded, smooth
from epilog_cli.prior.features import (
    BINS,
    STRIDE,
    Candidate,
    Levelled,
    frame_at,
    levelled,
    listener_inputs,
    masker_inputs,
)
from epilog_cli.prior.network import BAND_EDGES, CLARITY_DB, Networks, Sound
from epilog_cli.restore.blind.predict import predict, prediction_frame
from epilog_cli.room.transfer import Transfer
from training.chance import RATE, Chance
from training.rooms import DIRECT, TAPS
from training.scenes import Material, Scene, Take, scene

FRAME, LONG_FRAME = frame_at(RATE), prediction_frame(RATE)
FRAMES = 256  # in one row of a batch
TIME = ((np.arange(2 * TAPS) + TAPS) % (2 * TAPS) - TAPS) / RATE  # around the direct sound, on a circle
EARLY = np.interp(TIME, (-0.02, -0.01, 0.03, 0.06), (0, 1, 1, 0)).astype(np.float32)  # gives the target its colour
DIRECT_PART = np.interp(TIME, (-0.008, -0.004, 0.006, 0.014), (0, 1, 1, 0)).astype(np.float32)


class Example(NamedTuple):
    """A recording as `heard`, a function that makes a network's `inputs`, and the `answers`.

    Those have a column for each frame, and spectrograms are log magnitudes on the recording's running level.
    """

    heard: Levelled
    inputs: Callable[[], tuple[np.ndarray, np.ndarray]]
    answers: tuple[np.ndarray, ...]

    def row(self, chance: Chance) -> tuple[np.ndarray, ...]:
        """FRAMES of it: the two inputs, each bin's level, and the answers. The ends come up often."""
        spare = (self.heard.log.shape[1] - FRAMES) // STRIDE
        first = STRIDE * int(np.clip(chance.integers(-spare // 4, spare * 5 // 4 + 1), 0, spare))
        whole = (*self.inputs(), np.repeat(self.heard.level, STRIDE, axis=1), *self.answers)
        return tuple(part[..., first : first + FRAMES] for part in whole)


class Truth:
    """What is known of a `scene`: the `responses` of its takes, and the `owner` and the `sound` of each frame."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.heard, self.noise = scene, levelled(_power(scene.recording)), _power(scene.noise)
        self._dry = [_power(take.dry) for take in scene.takes]
        self.responses = [fft.rfft(np.roll(np.pad(take.response, (0, TAPS)), -DIRECT)) for take in scene.takes]
        self.others = sum((take.heard for take in scene.takes if take.sound == Sound.OTHER), np.zeros_like(scene.noise))
        self.owner, self.sound = _owners(scene.takes, self._dry, self.noise, self.heard.log.shape[1])

    def target(self, through: list[np.ndarray], others: np.ndarray) -> np.ndarray:
        """Speech is wanted dry, in the colour of its early sound. `others` is wanted as it is."""
        wanted = _power(others)
        for take, source, response in zip(self.scene.takes, self._dry, through, strict=True):
            if take.sound != Sound.OTHER:
                wanted += source * smooth(coarsen(power(fft.rfft(fft.irfft(response) * EARLY)), FRAME.bins), 5)
        return self.heard.measure(wanted)


def for_listener(material: Material, chance: Chance) -> list[Example]:
    """A new recording by itself, and perhaps with its RIR's inverse."""
    truth = Truth(scene(chance, material))
    y, rir, heard, noise = truth.scene.recording, truth.scene.rir, truth.heard, truth.heard.measure(truth.noise)
    clarity = np.array([_clarity(response) for response in truth.responses]).T[:, truth.owner]

    def example(kind: Candidate, x: np.ndarray, speech: np.ndarray, fit: np.ndarray) -> Example:
        answers = speech, noise, np.full(len(truth.sound), kind), truth.sound, clarity, fit
        return Example(heard, partial(listener_inputs, heard, x, kind), answers)

    made = [example(Candidate.RECORDING, heard.log, truth.target(truth.responses, truth.others), clarity)]
    if chance.happens(0.65):
        size = fft.next_fast_len(len(y) + TAPS, real=True)
        inverse = Transfer(rir[None], DIRECT, size, 513).flat_inverse[0]
        x, others = fft.irfft(fft.rfft(np.stack([faded(y, 80), truth.others]), size) * inverse, size)[:, : len(y)]
        given = Transfer(rir[None], DIRECT, 2 * TAPS, 513)
        undone = given.spectrum[0] * given.flat_inverse[0]
        shortfall = given.gain[0] ** 0.5 * (1 / (given.fine[0] + 1e-9) ** 0.5) - undone
        left = [response * given.flat_inverse[0] for response in truth.responses]
        fit = np.array([_clarity(through + _gain(through, undone) * shortfall) for through in left]).T[:, truth.owner]
        made.append(example(Candidate.INVERSE, heard.measure(_power(x)), truth.target(left, others), fit))
    return made


def for_masker(material: Material, networks: Networks, chance: Chance) -> list[Example]:
    """A new recording of speech in a room, with its prediction by way of the listener in `networks`."""
    truth = Truth(scene(chance, material))
    if np.mean(truth.sound == Sound.SPEECH_IN_ROOM) <= 0.3:
        return for_masker(material, networks, chance)
    return [_predicted(truth.scene.recording, truth.heard, truth.target(truth.responses, truth.others), networks)]


def _predicted(y: np.ndarray, heard: Levelled, target: np.ndarray, networks: Networks) -> Example:
    spectrogram = FRAME.analyse(y)
    guess = networks(heard, power(spectrogram), Candidate.RECORDING).speech
    spectrogram[:, :BINS] *= guess
    variance = _power(FRAME.synthesise(spectrogram, len(y)), long=True)
    early = LONG_FRAME.synthesise(predict(LONG_FRAME.analyse(y[None]), variance).early[0], len(y))
    x, tail = heard.measure(_power(early)), heard.measure(_power(y - early))
    return Example(heard, partial(masker_inputs, heard, x, tail, guess), (target,))


def _power(x: np.ndarray, *, long: bool = False) -> np.ndarray:
    return power((LONG_FRAME if long else FRAME).analyse(x))


def _gain(spectrum: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The smooth complex gain that takes `reference` nearest to `spectrum`."""
    cross, own = spectrum * reference.conj(), power(reference)
    return uniform_filter1d(cross, 400) / (uniform_filter1d(own, 400) + 1e-9 * own.mean())


def _clarity(response: np.ndarray) -> np.ndarray:
    """The direct sound against the rest, in each band, in bels."""
    direct = fft.rfft(fft.irfft(response) * DIRECT_PART)
    starts = np.maximum(BAND_EDGES[:-1], 80) * (2 * TAPS) // RATE
    near, rest = (np.add.reduceat(power(part), starts) + 1e-20 for part in (direct, response - direct))
    return (np.clip(10 * np.log10(near / rest), *CLARITY_DB) / 10).astype(np.float32)


def _owners(takes: list[Take], dry: list[np.ndarray], noise: np.ndarray, frames: int) -> tuple[np.ndarray, np.ndarray]:
    """The loudest take in each frame, and the `Sound` there. Pauses under a third of a second belong to their take."""
    loudness = np.array([uniform_filter1d(take.heard**2, FRAME.size)[:: FRAME.hop] for take in takes])
    loudness = np.pad(loudness, ((0, 0), (0, frames - loudness.shape[1])), "edge")
    sources = np.pad([source.sum(axis=1) for source in dry], ((0, 0), (0, frames - len(noise))), "edge")
    active = sources > 2e-3 * np.array([np.mean(row[row >= 1e-6 * row.max()]) for row in sources])[:, None]
    active = maximum_filter1d(active, 21, origin=8)
    owner = (loudness * (active + 1e-3)).argmax(axis=0)
    return owner, np.where(active.any(axis=0), np.array([take.sound for take in takes])[owner], Sound.BACKGROUND)
