"""From a simulated recording to what the network is shown, and what it should answer."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import coarsen, faded, refine, smooth
from epilog_cli.model.estimate import BAND_EDGES, BANDS, CLARITY_DB, Candidate, Model
from epilog_cli.model.features import BINS, STRIDE, features_of, held, to_rows
from epilog_cli.model.layers import GROUP_ROWS, GROUPS
from epilog_cli.room.predict import predict, prediction_frame
from epilog_cli.room.transfer import Transfer
from training import treble
from training.chance import RATE, Chance
from training.library import FRAME, Material
from training.rooms import DIRECT, TAPS
from training.scenes import Scene, Take, scene

FRAMES = 320  # of each example in a batch
TIME = ((np.arange(2 * TAPS) + TAPS) % (2 * TAPS) - TAPS) / RATE  # around the direct sound, on a circle
EARLY = np.interp(TIME, (-0.02, -0.01, 0.03, 0.06), (0, 1, 1, 0)).astype(np.float32)  # gives the target its colour
DIRECT_PART = np.interp(TIME, (-0.008, -0.002, 0.003, 0.008), (0, 1, 1, 0)).astype(np.float32)


class Example(NamedTuple):
    """The network's five inputs, and the right answers. Time is the last axis: in frames or steps.

    Spectrograms are log magnitudes against the recording's `level`, which here is against that of its frame, so that
    every moment counts alike.
    """

    recording: np.ndarray
    context: np.ndarray
    envelope: np.ndarray
    candidate: np.ndarray
    kind: np.ndarray
    level: np.ndarray
    voice: np.ndarray
    background: np.ndarray
    music: np.ndarray
    speech: np.ndarray
    clarity: np.ndarray
    fit: np.ndarray

    def excerpt(self, chance: Chance) -> list[np.ndarray]:
        """FRAMES of each array. The ends come up often."""
        steps = self.level.shape[-1]
        spare = steps - FRAMES // STRIDE
        first = int(np.clip(chance.integers(-spare // 6, spare * 7 // 6 + 1), 0, spare))
        scales = [part.shape[-1] // steps for part in self]
        return [
            part[..., first * scale : (first + FRAMES // STRIDE) * scale] if scale else part
            for part, scale in zip(self, scales, strict=True)
        ]


def simulate(
    chance: Chance, material: Material, model: Model, *, beds: float, far: bool, strays: bool
) -> list[Example]:
    """A new recording by itself, and perhaps after prediction by way of the `model`, and after an RIR's inverse.

    Of a `far` one, only what prediction leaves is shown. `beds` and `strays` are those of a `scene`.
    """
    truth = _Truth(chance, scene(chance, material, beds * (not far), far=far, strays=strays))
    y = truth.scene.recording
    made = [] if far else [truth.example(Candidate.NONE, y, truth.responses)]
    if truth.scene.takes and (far or chance.happens(0.85)):
        guess = FRAME.synthesise(truth.spectrogram * model.estimator(power(truth.spectrogram))().voice, len(y))
        frame = prediction_frame(FRAME)
        early = predict(frame.analyse(y[None]), power(frame.analyse(guess))).early[0]
        made.append(truth.example(Candidate.PREDICTION, frame.synthesise(early, len(y)), truth.responses))
    if not far and chance.happens(0.8):
        depth = chance.spread(0.02, 0.5) if chance.happens(0.4) else 0.02  # a learnt equaliser spares the notches
        size = fft.next_fast_len(len(y) + TAPS, real=True)
        x = fft.irfft(fft.rfft(faded(y, 80), size) * _inverse(truth.scene.rir, size, depth)[0], size)[: len(y)]
        inverse, undone, ideal = _inverse(truth.scene.rir, 2 * TAPS, depth)
        left = [response * inverse for response in truth.responses]
        fits = [_clarity(through + _gain(through, undone) * (ideal - undone)) for through in left]
        made.append(truth.example(Candidate.INVERSE, x, left, fits))
    return made


class _Truth:
    """What is known of a `scene`. Two in three have sound above 8 kHz."""

    def __init__(self, chance: Chance, scene: Scene) -> None:
        self.scene, self.spectrogram = scene, FRAME.analyse(scene.recording)
        self.responses = [fft.rfft(np.roll(np.pad(take.response, (0, TAPS)), -DIRECT)) for take in scene.takes]
        self._dry = [FRAME.analyse(take.dry) for take in scene.takes]
        recording, music, noise = to_rows(power(self.spectrogram)), _rows(scene.music), _rows(scene.noise)
        self._treble = np.zeros_like(recording[BINS:])
        if chance.happens(0.65):
            channel, frames = treble.channel(chance), recording.shape[1]
            for take, dry in zip(scene.takes, self._dry, strict=True):
                direct, room = _treble(chance, take, to_rows(power(dry)))
                self._treble += channel * direct
                recording[BINS:] += channel * (direct + room)
            music[BINS:] = channel * treble.of(music, treble.imagined(chance, music, 18))
            noise[BINS:] = channel * treble.of(noise, treble.imagined(chance, noise, 10))
            noise[BINS:] += noise[treble.OCTAVE].mean() * chance.decibels(-60, 0) * treble.scatter(chance, frames)
            recording[BINS:] += music[BINS:] + noise[BINS:]
        self._features = features_of(recording)
        self._level = np.log(np.exp(self._features.level[4:BINS]).mean(axis=0))
        music_power, noise_power = (part.reshape(GROUPS, GROUP_ROWS, -1).sum(axis=1) for part in (music, noise))
        self._owner, speech = _owners(scene.takes, self._dry, noise + music)
        self._shared = {
            "recording": self._features.log,
            "context": self._features.context,
            "envelope": self._features.envelope,
            "level": self._features.level - self._level,
            "background": self._features.measure(music + noise),
            "music": music_power / (music_power + noise_power + 1e-30),
            "speech": speech[None],
            "clarity": self._by_frame([_clarity(response) for response in self.responses]),
        }
        self._shared = {name: values.astype(np.float16) for name, values in self._shared.items()}

    def example(
        self, kind: Candidate, x: np.ndarray, through: list[np.ndarray], fits: list[np.ndarray] | None = None
    ) -> Example:
        """For the candidate `x`. Each take is wanted dry, in the colour of the early sound that it came `through`."""
        wanted = np.zeros_like(self.spectrogram)
        for dry, response in zip(self._dry, through, strict=True):
            wanted += dry * np.sqrt(smooth(coarsen(power(fft.rfft(fft.irfft(response) * EARLY)), FRAME.bins), 7))
        voice, candidate = to_rows(power(wanted)), self._features.measure(_rows(x))
        voice[BINS:], candidate[BINS:] = self._treble, self._features.log[BINS:]
        own = {
            "candidate": candidate,
            "kind": np.eye(len(Candidate))[:, [kind]],
            "voice": self._features.measure(voice),
            "fit": self._by_frame(fits or []),
        }
        return Example(**self._shared, **{name: values.astype(np.float16) for name, values in own.items()})

    def _by_frame(self, by_take: list[np.ndarray]) -> np.ndarray:
        return np.array(by_take).T[:, self._owner] if by_take else np.zeros((BANDS, len(self._owner)))


def _rows(x: np.ndarray) -> np.ndarray:
    return to_rows(power(FRAME.analyse(x)))


def _treble(chance: Chance, take: Take, dry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The direct sound and the reverberation of a take whose `dry` rows are given."""
    if take.ratios is None:
        ratios = treble.imagined(chance, dry, 16)
    else:
        ratios = take.ratios.take(np.arange(dry.shape[1]) - take.first, axis=1, mode="clip")
    response = _rows(np.pad(take.response, (-DIRECT % FRAME.hop, 0)))[treble.OCTAVE, -(-DIRECT // FRAME.hop) :].mean(
        axis=0
    )
    direct = treble.of(dry, ratios) * (response[0] * FRAME.hop)
    return direct, treble.reverberation(chance, direct, response)


def _inverse(rir: np.ndarray, size: int, depth: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An inverse that leaves the colour and notches beyond a `depth`; what it makes of `rir`; and that colour."""
    room = Transfer(rir[None], DIRECT, size, 513)
    colour = refine(np.sqrt(room.level[0]), size // 2 + 1)
    inverse = room.spectrum[0].conj() / (colour * (room.fine[0] + depth))
    return inverse, room.spectrum[0] * inverse, colour


def _gain(spectrum: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The smooth complex gain that takes `reference` nearest to `spectrum`."""
    cross, own = spectrum * reference.conj(), power(reference)
    return uniform_filter1d(cross, 400) / (uniform_filter1d(own, 400) + 1e-9 * own.mean())


def _clarity(response: np.ndarray) -> np.ndarray:
    """The direct sound against the rest, in each band, in bels."""
    direct = fft.rfft(fft.irfft(response) * DIRECT_PART)
    starts = np.maximum(BAND_EDGES[:-1], 80) * (2 * TAPS) // RATE
    near, rest = (np.add.reduceat(power(part), starts) + 1e-20 for part in (direct, response - direct))
    return np.clip(10 * np.log10(near / rest), *CLARITY_DB) / 10


def _owners(takes: list[Take], dry: list[np.ndarray], background: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The loudest take in each frame, and whether any can be heard there. Short pauses belong to their take."""
    if not takes:
        return np.zeros((2, background.shape[1]), int)[0], np.zeros(background.shape[1])
    sources = np.array([to_rows(power(source))[3:BINS].sum(axis=0) for source in dry])
    usual = np.array([np.mean(row[row >= 1e-6 * row.max()]) for row in sources])[:, None]
    quiet = held(background[3:BINS].sum(axis=0)[::STRIDE]) * 0.01
    active = maximum_filter1d(sources > np.maximum(4e-3 * usual, quiet), 17, origin=6)
    return (maximum_filter1d(sources, 17, origin=6) * (active + 1e-3)).argmax(axis=0), active.any(axis=0)
