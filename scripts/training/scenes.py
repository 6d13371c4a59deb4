"""Simulated recordings in three layers: takes of a voice, close or in a room, and music and noise behind them."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from training import recorders, rooms, sounds, voices
from training.chance import RATE, Chance, unit
from training.library import FRAME, Clip, Material

LEAD = 32 * FRAME.hop  # samples that sound before the recording starts


class Take(NamedTuple):
    """A voice: its `dry` samples in time with the direct sound, its `response`, and what is `heard` of it.

    `ratios` are those of its treble, frame by frame from its `first`, where they are known.
    """

    dry: np.ndarray
    response: np.ndarray
    heard: np.ndarray
    first: int
    ratios: np.ndarray | None


class Scene(NamedTuple):
    """A `recording`, its layers, and an `rir` that fits the main room more or less."""

    recording: np.ndarray
    takes: list[Take]
    music: np.ndarray
    noise: np.ndarray
    rir: np.ndarray


def scene(chance: Chance, material: Material, beds: float, *, far: bool, strays: bool) -> Scene:
    """`beds` are the odds of music under the speech. A `far` scene is of speech away from the microphone.

    With `strays`, what the talkers' recordings hold between their words is noise. Without, it is voice.
    """
    stage = _Stage(chance, material, far=far, strays=strays)
    takes, music, noise = list[Take](), *np.zeros((2, stage.count), np.float32)
    kind = chance.pick(monologue=50 + 1000 * far, conversation=28 + 200 * far, edit=15, music=4, noise=3)
    if kind == "music":
        music += stage.placed(stage.music(stage.count, alone=True), 0.3)
    for start, stop in stage.turns(whole=kind == "monologue") if kind not in ("music", "noise") else ():
        if kind == "edit" and chance.happens(0.45):
            insert = np.pad(_faded(chance, stage.music(stop - start, alone=True)), (start, stage.count - stop))
            music += stage.placed(insert, 0.35) * chance.decibels(-12, 4)
        else:
            takes.append(stage.take(start, stop, kind))
    if takes and chance.happens(beds):
        music += stage.placed(stage.music(stage.count, alone=False), 0.4) * chance.decibels(-26, -6)
    noise += stage.strays
    noise += sounds.steady_noise(chance, stage.count) * chance.decibels(-62, -24 if chance.happens(0.6) else -40)
    for _ in range(chance.choice([0, 1, 2], p=[0.27, 0.6, 0.13]) if takes else kind == "noise"):
        noise += stage.noise(behind_speech=kind == "monologue")
    noise += chance.decibels(-85, -50) * chance.noise(stage.count)

    gain = recorders.dynamics(chance, sum(take.heard for take in takes) + music + noise)
    takes = [take._replace(dry=(gain * take.dry)[LEAD:], heard=(gain * take.heard)[LEAD:]) for take in takes]
    music, noise = (gain * music)[LEAD:], (gain * noise)[LEAD:]
    recording = recorders.stored(chance, sum(take.heard for take in takes) + music + noise)
    return Scene(recording, takes, music, noise, rooms.rough_rir(chance, stage.hall, stage.main, material.rirs))


class _Stage:
    """One room and one microphone, for `count` samples. Voices have an RMS of about 1.

    `strays` gathers the sounds between the words of its takes.
    """

    def __init__(self, chance: Chance, material: Material, *, far: bool, strays: bool) -> None:
        self._chance, self._material, self._parts_strays = chance, material, strays
        self.count = LEAD + FRAME.hop * int(chance.choice([335, 450, 640, 900]))
        self.strays = np.zeros(self.count, np.float32)
        self._size = fft.next_fast_len(self.count + rooms.TAPS, real=True)
        self._microphone = recorders.microphone(chance, self._size)
        self.hall = rooms.hall(chance, material.rirs, far=far)
        self.main = rooms.IMPULSE if not far and chance.happens(0.13) else self.hall.response(chance)
        if chance.happens(0.04):  # a second open microphone
            self.main = self.main + chance.uniform(0.2, 0.8) * np.roll(
                self.main, int(RATE * chance.spread(0.004, 0.08))
            )

    def turns(self, *, whole: bool) -> list[tuple[int, int]]:
        """The samples at which each sound starts and stops."""
        chance, found = self._chance, []
        at = int(RATE * chance.uniform(0.5, 3.5)) * chance.happens(0.2)
        while at < self.count - RATE // 2:
            at -= at % FRAME.hop
            stop = self.count if whole else min(self.count, at + int(RATE * chance.spread(0.7, 7)))
            found.append((at, stop))
            at = stop + FRAME.hop + int(RATE * chance.spread(0.2, 4.5)) * chance.happens(0.7)
        return found

    def take(self, start: int, stop: int, kind: str) -> Take:
        chance, material, alone = self._chance, self._material, kind == "monologue"
        if not alone and stop - start < 4 * RATE and chance.happens(0.25):
            x, ratios, spoken = Clip(voices.outburst(chance, material.speech, material.outbursts, stop - start))
        else:
            x, ratios, spoken = voices.talk(chance, material.speech, stop - start)
        x, stray = (x * spoken, x * (1 - spoken)) if self._parts_strays else (x, 0 * x)
        edited = kind == "edit"
        place = "main" if alone else chance.pick(main=6, seat=3, other=2 * edited, dry=4 * edited)
        response = {"main": self.main, "dry": rooms.IMPULSE}.get(place)
        if response is None:
            response = (self.hall if place == "seat" else rooms.hall(chance, material.rirs)).response(chance)
        dry = self._filtered(np.pad(_faded(chance, x), (start, 0)), self._microphone)
        heard = self._played(dry, response)
        if response is not rooms.IMPULSE and chance.happens(0.4):  # the talker sways
            other = rooms.moved(chance, self.hall, response, chance.spread(500, 8000))
            heard += self._played(dry * (0.5 * chance.wander(self.count, 0.6)).clip(-1, 1), other - response)
        gain = np.float32(chance.decibels(-26, -6) if not alone and chance.happens(0.3) else chance.decibels(-4, 0))
        if stray.any():
            stray = self._played(self._filtered(np.pad(stray, (start, 0)), self._microphone), response)
        gain /= np.sqrt((np.sum(heard**2) + np.sum(stray**2)) / (stop - start)) + 1e-6
        self.strays[: len(stray)] += stray * gain * chance.decibels(-3, 9)
        return Take(gain * dry, response, gain * heard, (start - LEAD) // FRAME.hop, ratios)

    def music(self, count: int, *, alone: bool) -> np.ndarray:
        chance, material = self._chance, self._material
        match chance.pick(music=9, song=2, singing=3 * alone, tones=1.5 * alone, event=5 * alone):
            case "singing":
                return voices.sing(chance, material.speech, count)
            case "tones":
                return sounds.tones(chance, count)
            case "event":
                return sounds.event(chance, count)
            case "song":
                voice = voices.sing(chance, material.speech, count) * chance.decibels(-6, 4)
                return unit(sounds.music(chance, material.music, count) + voice)
        return sounds.music(chance, material.music, count)

    def noise(self, *, behind_speech: bool) -> np.ndarray:
        """A lone voice is noise only if it runs on behind another's unbroken speech, as a television does."""
        chance, material, count = self._chance, self._material, self.count
        kind = chance.pick(steady=34, recorded=32, patter=12, hum=7, babble=10, television=9 * behind_speech)
        if kind == "steady":
            x = sounds.steady_noise(chance, count) * chance.decibels(-36, -4)
            if chance.happens(0.15):  # a fan that starts or stops
                x *= (np.arange(count) > chance.integers(count)) == chance.happens(0.5)
            return x * np.exp(chance.happens(0.25) * 0.4 * chance.wander(count, chance.spread(0.5, 4)))
        if kind == "hum":
            return sounds.hum(chance, count) * chance.decibels(-36, -6)
        if kind == "patter":
            return self.placed(sounds.patter(chance, count), 0.4) * chance.decibels(-34, -7)
        if kind == "recorded":
            x = material.noise.draw(chance, count, chance.spread(0.55, 1.7)).samples[:: chance.choice([1, 1, 1, -1])]
            return self.placed(chance.coloured(x, 4, chance.uniform(-3, 2)), 0.4) * chance.decibels(-34, -6)
        talkers = 1 if kind == "television" else chance.integers(4, 9)
        x = unit(sum(material.speech.draw(chance, count).samples for _ in range(talkers)))
        if kind == "television" and chance.happens(0.5):
            x += sounds.music(chance, material.music, count) * chance.decibels(-10, 0)
        return self.placed(chance.coloured(x, 4), 1) * chance.decibels(-26, -11 if kind == "television" else -7)

    def placed(self, x: np.ndarray, odds_of_room: float) -> np.ndarray:
        """`x` at its own level, as the microphone hears it from the room, or as an editor lays it in."""
        if not self._chance.happens(odds_of_room):
            return x
        return unit(self._played(self._filtered(x, self._microphone), self.hall.response(self._chance))) * x.std()

    def _filtered(self, x: np.ndarray, gain: np.ndarray, delay: int = 0) -> np.ndarray:
        return fft.irfft(fft.rfft(x, self._size) * gain, self._size)[delay : delay + self.count].astype(np.float32)

    def _played(self, x: np.ndarray, response: np.ndarray) -> np.ndarray:
        return self._filtered(x, fft.rfft(response, self._size), rooms.DIRECT)


def _faded(chance: Chance, x: np.ndarray) -> np.ndarray:
    ramp = np.arange(1, len(x) + 1, dtype=np.float32) / np.float32(chance.spread(1, 400))
    return x * np.minimum(np.minimum(ramp, ramp[::-1]), 1)
