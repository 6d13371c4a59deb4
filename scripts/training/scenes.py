"""Simulated recordings in three layers: takes of a voice, close or in a room, and music and noise behind them."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from epilog_cli.dsp.energy import power
from epilog_cli.model.features import BINS
from training import noises, recorders, rooms, sounds, voices
from training.draws import RATE, Random, unit_rms
from training.library import FRAME, Clip, Material

LEAD = 32 * FRAME.hop  # samples that sound before the recording starts
LENGTHS = {451: 0.4, 639: 0.3, 899: 0.23, 2047: 0.07}  # in hops, with their odds: prediction gains from long recordings


class Take(NamedTuple):
    """A voice: its `dry` samples in time with the direct sound, and its `response`.

    `heard` is what the microphone gets of it, and `early` is that without the late tail. `ratios` are those of its
    treble where they are known, frame by frame from its `first`.
    """

    dry: np.ndarray
    early: np.ndarray
    heard: np.ndarray
    response: np.ndarray
    first: int
    ratios: np.ndarray | None

    def envelope(self, bins: slice) -> np.ndarray:
        """The response's power gain in some `bins`, frame by frame from the direct sound on."""
        z = FRAME.analyse(np.pad(self.response, (-rooms.DIRECT % FRAME.hop, 0)))
        return power(z[-(-rooms.DIRECT // FRAME.hop) :, bins]).mean(axis=1) * FRAME.hop + 1e-12

    def scaled(self, gain: np.ndarray | float, start: int = 0) -> "Take":
        dry, early, heard = ((gain * x)[start:].astype(np.float32) for x in self[:3])
        return self._replace(dry=dry, early=early, heard=heard)


class Scene(NamedTuple):
    """A `recording`, its layers, and an `rir` that fits the main room more or less.

    A narrowband scene has no treble, and its rate holds only so many `bins`.
    """

    recording: np.ndarray
    takes: list[Take]
    music: np.ndarray
    noise: np.ndarray
    rir: np.ndarray
    bins: int = FRAME.bins
    has_treble: bool = True

    def scaled(self, gain: np.ndarray, start: int = 0) -> "Scene":
        """The scene from the sample `start` on, with a `gain` for each sample."""
        recording, music, noise = ((gain * x)[start:] for x in (self.recording, self.music, self.noise))
        takes = [take.scaled(gain, start) for take in self.takes]
        return self._replace(recording=recording, takes=takes, music=music, noise=noise)

    def narrowband(self, rng: Random) -> "Scene":
        """The scene at a telephone's rate or a little more. It may have been resampled to 16 kHz since."""
        top = 4000 if rng.happens(0.7) else rng.uniform(4000, 7000)
        cut = partial(recorders.low_passed, top=top, edge=rng.log_uniform(20, 700))
        takes = [take._replace(dry=cut(take.dry), early=cut(take.early), heard=cut(take.heard)) for take in self.takes]
        bins = round(top * FRAME.size / RATE) + 1 if rng.happens(0.7) else BINS
        return Scene(cut(self.recording), takes, cut(self.music), cut(self.noise), self.rir, bins, has_treble=False)


def scene(rng: Random, material: Material) -> Scene:
    """A new recording. Its setting is loud and public, a quiet room, or anything between."""
    kind = rng.pick(monologue=50, conversation=30, edit=13, music=4, noise=3)
    setting = rng.pick(loud=34, usual=46, quiet=20)
    stage = _Stage(rng, material, setting)
    takes, music, noise = list[Take](), *np.zeros((2, stage.count), np.float32)
    if kind == "music":
        music += stage.placed(stage.music(stage.count, alone=True), 0.3)
    for start, stop in stage.turns(whole=kind == "monologue") if kind not in ("music", "noise") else ():
        if kind == "edit" and rng.happens(0.45):
            insert = np.pad(_faded(rng, stage.music(stop - start, alone=True)), (start, stage.count - stop))
            music += stage.placed(insert, 0.35) * rng.random_gain(-12, 4)
        else:
            takes += stage.turn(start, stop, kind)
    if takes and rng.happens(0.07):
        takes.append(stage.clap())
    if takes and rng.happens(0.08 if setting == "loud" else 0.24):
        music += stage.placed(stage.music(stage.count, alone=False), 0.4) * rng.random_gain(-26, -6)

    noise += stage.strays + rng.random_gain(-85, -50) * rng.noise(stage.count)
    noise += noises.steady(rng, stage.count) * (
        rng.random_gain(-80, -40) if setting == "quiet" else rng.random_gain(-62, -24)
    )
    if setting == "loud":
        noise += stage.ambience() * rng.random_gain(-17, 1)
    elif setting == "usual" or kind == "noise":
        noise += sum(stage.noise(behind_speech=kind == "monologue") for _ in range(1 + rng.happens(0.2)))

    heard = sum(take.heard for take in takes) + music + noise
    rir = rooms.rough_rir(rng, stage.room, stage.main, material.rirs)
    picked_up = Scene(heard, takes, music, noise, rir).scaled(recorders.dynamics(rng, heard), LEAD)
    wideband = picked_up._replace(recording=recorders.stored(rng, picked_up.recording))
    return wideband.narrowband(rng) if rng.happens(0.1) else wideband


class _Stage:
    """One room and one microphone, for `count` samples. Voices have an RMS of about 1.

    `strays` gathers the clicks and breaths that the talkers' own recordings hold between their words.
    """

    def __init__(self, rng: Random, material: Material, setting: str) -> None:
        self._rng, self._material = rng, material
        self.count = LEAD + FRAME.hop * int(rng.choice(list(LENGTHS), p=list(LENGTHS.values())))
        self.strays = np.zeros(self.count, np.float32)
        self._size = fft.next_fast_len(self.count + rooms.TAPS, real=True)
        self._microphone = recorders.microphone(rng, self._size)
        self.room = rooms.room(rng, material.rirs, small=setting == "loud" and rng.happens(0.45))
        self.main = (
            rooms.IMPULSE
            if rng.happens(0.22 if setting == "quiet" else 0.1)
            else self.room.response(rng, as_measured=rng.happens(0.6))
        )
        if rng.happens(0.03):  # a second open microphone
            delay = int(RATE * rng.log_uniform(0.004, 0.08))
            self.main = self.main + rng.uniform(0.2, 0.8) * np.roll(self.main, delay)

    def turns(self, *, whole: bool) -> list[tuple[int, int]]:
        """The samples at which each sound starts and stops."""
        rng, found = self._rng, []
        at = int(RATE * rng.uniform(0.5, 3)) * rng.happens(0.25)
        while at < self.count - RATE // 2:
            at -= at % FRAME.hop
            stop = self.count if whole else min(self.count, at + int(RATE * rng.log_uniform(0.7, 7)))
            found.append((at, stop))
            at = stop + FRAME.hop + int(RATE * rng.log_uniform(0.2, 4.5)) * rng.happens(0.7)
        return found

    def turn(self, start: int, stop: int, kind: str) -> list[Take]:
        """Someone's turn. A listener may put in faint words under it, in its tail, or in the pause after it."""
        rng, material, alone = self._rng, self._material, kind == "monologue"
        if not alone and stop - start < 4 * RATE and rng.happens(0.25):
            clip = Clip(voices.outburst(rng, material.speech, material.outbursts, stop - start))
        else:
            clip = voices.talk(rng, material.speech, stop - start)
        edited = kind == "edit"
        place = "main" if alone else rng.pick(main=6, seat=3, other=2 * edited, dry=4 * edited)
        gain = rng.random_gain(-26, -6) if not alone and rng.happens(0.3) else rng.random_gain(-4, 0)
        takes = [self._take(clip, start, self._response(place), gain)]
        if edited and rng.happens(0.5):  # the edit cuts the room's tail off
            takes[0] = takes[0].scaled(np.clip((stop - np.arange(self.count)) / rng.log_uniform(16, 800), 0, 1))
        for _ in range(0 if edited else rng.poisson(0.15 if alone else 1.1)):
            word = voices.interjection(rng, material.speech)
            gap = int(RATE * (rng.log_uniform(0.2, 2) - 0.35))  # negative where the word begins before the turn ends
            at = rng.integers(start, stop) if alone or rng.happens(0.2) else stop + gap
            at = int(np.clip(at, 0, self.count - len(word)))
            response = self._response(rng.pick(seat=3, main=1))
            takes.append(self._take(Clip(word), at, response, gain * rng.random_gain(-24, -6)))
        return takes

    def clap(self) -> Take:
        """A single clap, which counts as voice because editors find sync by it."""
        rng, x = self._rng, sounds.clap(self._rng)
        at = int(rng.integers(LEAD, self.count - len(x)))
        return self._take(Clip(x), at, self._response(rng.pick(main=2, seat=1)), rng.random_gain(-2, 14))

    def music(self, count: int, *, alone: bool) -> np.ndarray:
        rng, material = self._rng, self._material
        match rng.pick(music=9, song=2, singing=3 * alone, tones=1.5 * alone, event=5 * alone):
            case "singing":
                return voices.sing(rng, material.speech, count)
            case "tones":
                return sounds.tones(rng, count)
            case "event":
                return sounds.event(rng, count)
            case "song":
                voice = voices.sing(rng, material.speech, count) * rng.random_gain(-6, 4)
                return unit_rms(sounds.music(rng, material.music, count) + voice)
        return sounds.music(rng, material.music, count)

    def ambience(self) -> np.ndarray:
        """The noise of a street, a vehicle or a crowded room, at unit RMS: a mix of up to three sounds."""
        rng, count, x = self._rng, self.count, np.zeros(self.count, np.float32)
        for _ in range(rng.integers(1, 4)):
            match rng.pick(recorded=32, shifting=22, steady=12, babble=20, engine=8, patter=6):
                case "recorded":
                    part = self._recorded_noise()
                case "shifting":
                    part = noises.shifting(rng, count)
                case "steady":
                    part = noises.steady(rng, count)
                case "babble":
                    part = self._babble()
                case "engine":
                    part = noises.engine(rng, count)
                case _:
                    part = self.placed(noises.patter(rng, count), 0.6)
            x += part * rng.random_gain(-10, 0)
        return unit_rms(x) + rng.happens(0.35) * noises.rumble(rng, count) * rng.random_gain(-6, 10)

    def noise(self, *, behind_speech: bool) -> np.ndarray:
        """One noise of a home or an office. A lone voice is noise only if it runs on behind unbroken speech."""
        rng, count = self._rng, self.count
        match rng.pick(steady=28, recorded=32, shifting=8, patter=12, hum=7, babble=8, television=9 * behind_speech):
            case "steady":
                x = noises.steady(rng, count) * rng.random_gain(-36, -8)
                if rng.happens(0.15):  # a fan that starts or stops
                    x *= (np.arange(count) > rng.integers(count)) == rng.happens(0.5)
                return x
            case "recorded":
                return self._recorded_noise() * rng.random_gain(-34, -8)
            case "shifting":
                return noises.shifting(rng, count) * rng.random_gain(-36, -12)
            case "patter":
                return self.placed(noises.patter(rng, count), 0.4) * rng.random_gain(-34, -7)
            case "hum":
                return noises.hum(rng, count) * rng.random_gain(-36, -6)
            case "babble":
                return self._babble() * rng.random_gain(-28, -10)
        x = self._material.speech.draw(rng, count).samples
        if rng.happens(0.5):
            x += sounds.music(rng, self._material.music, count) * rng.random_gain(-10, 0)
        return self.placed(unit_rms(rng.coloured(x, 4)), 1) * rng.random_gain(-26, -11)

    def placed(self, x: np.ndarray, odds_of_room: float) -> np.ndarray:
        """`x` at its own level, as the microphone hears it from the room, or as an editor lays it in."""
        if not self._rng.happens(odds_of_room):
            return x
        return unit_rms(self._played(self._picked_up(x), self.room.response(self._rng))) * x.std()

    def _recorded_noise(self) -> np.ndarray:
        rng = self._rng
        x = self._material.noise.draw(rng, self.count, rng.log_uniform(0.5, 1.8)).samples[:: rng.choice([1, 1, 1, -1])]
        return self.placed(unit_rms(rng.coloured(x, 4, rng.uniform(-3, 2))), 0.3)

    def _babble(self) -> np.ndarray:
        """Many people who are far away, so that the room outweighs their direct sound."""
        rng, speech = self._rng, self._material.speech
        x = np.sum(
            [speech.draw(rng, self.count).samples * rng.random_gain(-6, 0) for _ in range(rng.integers(5, 16))], 0
        )
        response = rooms.room(rng, self._material.rirs).response(rng) - rooms.IMPULSE
        return unit_rms(rng.coloured(self._played(self._picked_up(x), response), 3, rng.uniform(-2, 1)))

    def _response(self, place: str) -> np.ndarray:
        if place in ("main", "dry"):
            return self.main if place == "main" else rooms.IMPULSE
        return (self.room if place == "seat" else rooms.room(self._rng, self._material.rirs)).response(self._rng)

    def _take(self, clip: Clip, start: int, response: np.ndarray, rms: float) -> Take:
        """A `clip` that starts at a sample, and is heard through the `response` at this `rms`."""
        rng = self._rng
        words, stray = clip.samples * clip.spoken, clip.samples * (1 - clip.spoken)
        source = self._picked_up(np.pad(_faded(rng, words), (start, 0)))
        dry, early, heard = (self._played(source, part) for part in (rooms.IMPULSE, response * rooms.EARLY, response))
        if response is not rooms.IMPULSE and rng.happens(0.4):  # the talker sways
            change = rooms.moved(rng, self.room, response, rng.log_uniform(500, 8000)) - response
            swayed = fft.rfft(dry * (0.5 * rng.smooth_noise(self.count, 0.6)).clip(-1, 1), self._size)
            early, heard = early + self._played(swayed, change * rooms.EARLY), heard + self._played(swayed, change)
        if stray.any():
            stray = self._played(self._picked_up(np.pad(stray, (start, 0))), response)
        gain = rms / (np.sqrt((np.sum(heard**2) + np.sum(stray**2)) / len(words)) + 1e-6)
        self.strays[: len(stray)] += stray * gain * rng.random_gain(-3, 9)
        return Take(dry, early, heard, response, (start - LEAD) // FRAME.hop, clip.ratios).scaled(float(gain))

    def _picked_up(self, x: np.ndarray) -> np.ndarray:
        """The spectrum of `x` through the microphone."""
        return fft.rfft(x.astype(np.float32), self._size) * self._microphone

    def _played(self, spectrum: np.ndarray, response: np.ndarray) -> np.ndarray:
        x = fft.irfft(spectrum * fft.rfft(response.astype(np.float32), self._size), self._size)
        return x[rooms.DIRECT : rooms.DIRECT + self.count]


def _faded(rng: Random, x: np.ndarray) -> np.ndarray:
    ramp = np.arange(1, len(x) + 1, dtype=np.float32) / np.float32(rng.log_uniform(1, 400))
    return x * np.minimum(np.minimum(ramp, ramp[::-1]), 1)
