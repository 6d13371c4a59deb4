"""From a simulated recording to what the network is shown, and what it should answer."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import coarsen, faded, smooth
from epilog_cli.prior.features import BINS, STRIDE, Candidate, Levelled, frame_at, inputs, levelled
from epilog_cli.prior.network import BAND_EDGES, CLARITY_DB, Network, Sound
from epilog_cli.restore.blind.predict import predict, prediction_frame
from epilog_cli.room.transfer import Transfer
from training.chance import RATE, Chance
from training.rooms import DIRECT, TAPS
from training.scenes import Scene, Take

FRAME, LONG_FRAME = frame_at(RATE), prediction_frame(RATE)
FRAMES = 256  # in one row of a batch
TIME = ((np.arange(2 * TAPS) + TAPS) % (2 * TAPS) - TAPS) / RATE  # around the direct sound, on a circle
EARLY = np.interp(TIME, (-0.02, -0.01, 0.03, 0.06), (0, 1, 1, 0)).astype(np.float32)  # gives the target its colour
DIRECT_PART = np.interp(TIME, (-0.008, -0.004, 0.006, 0.014), (0, 1, 1, 0)).astype(np.float32)


class Answers(NamedTuple):
    """Log magnitudes (BINS, frames) on the recording's running level, then labels with a column for each frame."""

    speech: np.ndarray
    noise: np.ndarray
    sound: np.ndarray
    clarity: np.ndarray
    fit: np.ndarray


class Example(NamedTuple):
    heard: Levelled
    candidate: np.ndarray
    kind: Candidate
    answers: Answers

    def row(self, chance: Chance) -> tuple[np.ndarray, ...]:
        """FRAMES of it: the two inputs, each bin's level, the kind, and the answers. The ends come up often."""
        spare = (self.candidate.shape[1] - FRAMES) // STRIDE
        first = STRIDE * int(np.clip(chance.integers(-spare // 4, spare * 5 // 4 + 1), 0, spare))
        level, kind = np.repeat(self.heard.level, STRIDE, axis=1), np.full(self.candidate.shape[1], self.kind)
        whole = (*inputs(self.heard, self.candidate, self.kind), level, kind, *self.answers)
        return tuple(part[..., first : first + FRAMES] for part in whole)


def examples(chance: Chance, scene: Scene, network: Network) -> list[Example]:
    """The recording by itself, and perhaps with its prediction by way of `network`, and with its RIR's inverse."""
    y, takes = scene.recording, scene.takes
    spectrogram = FRAME.analyse(y)
    heard, noise = levelled(power(spectrogram)), _power(scene.noise)
    responses = [fft.rfft(np.roll(np.pad(take.response, (0, TAPS)), -DIRECT)) for take in takes]
    dry = [_power(take.dry) for take in takes]

    def target(through: list[np.ndarray], others: np.ndarray) -> np.ndarray:
        """Speech is wanted dry, in the colour of its early sound. `others` is wanted as it is."""
        wanted = _power(others)
        for take, source, response in zip(takes, dry, through, strict=True):
            if take.sound != Sound.OTHER:
                wanted += source * smooth(coarsen(power(fft.rfft(fft.irfft(response) * EARLY)), FRAME.bins), 5)
        return heard.measure(wanted)

    others = sum((take.heard for take in takes if take.sound == Sound.OTHER), np.zeros_like(y))
    owner, sound = _owners(takes, dry, noise, heard.log.shape[1])
    clarity = np.array([_clarity(response) for response in responses]).T[:, owner]
    answers = Answers(target(responses, others), heard.measure(noise), sound, clarity, clarity)
    made = [Example(heard, heard.log, Candidate.RECORDING, answers)]

    if np.mean(sound == Sound.SPEECH_IN_ROOM) > 0.3 and chance.happens(0.8):
        spectrogram[:, :BINS] *= network(heard, spectrogram.real, Candidate.RECORDING).speech
        variance = _power(FRAME.synthesise(spectrogram, len(y)), long=True)
        early = LONG_FRAME.synthesise(predict(LONG_FRAME.analyse(y[None]), variance).early[0], len(y))
        made.append(Example(heard, heard.measure(_power(early)), Candidate.PREDICTION, answers))

    if chance.happens(0.65):
        size = fft.next_fast_len(len(y) + TAPS, real=True)
        inverse, given = (
            Transfer(scene.rir[None], DIRECT, size, 513).flat_inverse[0],
            Transfer(scene.rir[None], DIRECT, 2 * TAPS, 513),
        )
        x, others = fft.irfft(fft.rfft(np.stack([faded(y, 80), others]), size) * inverse, size)[:, : len(y)]
        inverse = given.flat_inverse[0]
        shortfall = given.gain[0] ** 0.5 * (1 / (given.fine[0] + 1e-9) ** 0.5) - given.spectrum[0] * inverse
        left = [response * inverse for response in responses]
        scale = [_gain(through, given.spectrum[0] * inverse) for through in left]
        fit = np.array([_clarity(through + gain * shortfall) for through, gain in zip(left, scale, strict=True)]).T[
            :, owner
        ]
        made.append(
            Example(
                heard,
                heard.measure(_power(x)),
                Candidate.INVERSE,
                answers._replace(speech=target(left, others), fit=fit),
            )
        )
    return made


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
