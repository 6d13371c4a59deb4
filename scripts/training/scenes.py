"""Simulated recordings: takes of speech and other sounds, in rooms or dry, edited together over a background."""

import io
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import soundfile
from scipy import fft

from epilog_cli.prior.network import Sound
from training import rooms, sounds, voices
from training.chance import RATE, Chance, unit
from training.library import Library

LEAD = RATE // 2  # samples that sound before the recording starts


class Material(NamedTuple):
    speech: Library
    noise: Library
    music: Library


class Take(NamedTuple):
    """One `sound`: its `dry` samples in time with the direct sound, its `response`, and what is `heard` of it."""

    sound: Sound
    dry: np.ndarray
    response: np.ndarray
    heard: np.ndarray


class Scene(NamedTuple):
    """A `recording`, the `takes` and the `noise` in it, and an `rir` that fits the main room more or less."""

    recording: np.ndarray
    takes: list[Take]
    noise: np.ndarray
    rir: np.ndarray


def scene(chance: Chance, material: Material) -> Scene:
    count = LEAD + round(RATE * chance.choice([4.6, 5.5, 7.5, 10.3]))
    size = fft.next_fast_len(count + rooms.TAPS, real=True)
    channel = _channel(chance, size)
    main_hall = rooms.hall(chance)
    main = main_hall.response(chance)

    def play(x: np.ndarray, response: np.ndarray) -> np.ndarray:
        return fft.irfft(x * fft.rfft(response, size), size)[LEAD + rooms.DIRECT : count + rooms.DIRECT]

    cuts = np.sort(chance.integers(LEAD + RATE // 2, count - RATE // 2, chance.choice([0, 1, 2], p=[0.62, 0.24, 0.14])))
    takes = []
    for start, stop in pairwise([0, *cuts, count]):
        if start and chance.happens(0.5):
            start = min(start + int(RATE * chance.spread(0.1, 2.5)), stop)
        elif not start and chance.happens(0.15):
            start = min(int(RATE * chance.uniform(0.5, 2.5)), stop - RATE // 2)
        if stop == count and chance.happens(0.1):
            stop -= int(RATE * chance.uniform(0.2, 2))
        if stop - start < RATE // 5:
            continue
        is_speech, x = _source(chance, material, stop - start, edited=len(cuts) > 0)
        place = chance.pick(
            main=7 if is_speech else 3, seat=len(cuts), other=len(cuts) / 2, dry=1.5 + len(cuts) if is_speech else 5
        )
        response = {"main": main, "dry": rooms.IMPULSE}.get(place)
        if response is None:
            response = (main_hall if place == "seat" else rooms.hall(chance)).response(chance)
        spectrum = fft.rfft(np.pad(_faded(chance, x), (start, 0)), size) * channel
        heard = play(spectrum, response)
        gain = np.float32(chance.decibels(-22, 0) if chance.happens(0.25) else chance.decibels(-5, 0))
        gain /= np.sqrt(np.sum(heard**2) / (stop - start)) + 1e-6
        sound = Sound.OTHER if not is_speech else Sound.DRY_SPEECH if place == "dry" else Sound.SPEECH_IN_ROOM
        takes.append(Take(sound, gain * fft.irfft(spectrum, size)[LEAD:count], response, gain * heard))
    if not takes:
        return scene(chance, material)

    clean = np.sum([take.heard for take in takes], axis=0)
    level = max(np.std(take.heard[np.abs(take.dry) >= 1e-3 * take.dry.std()]) for take in takes)
    has_speech = any(take.sound != Sound.OTHER for take in takes)
    noise = sounds.steady_noise(chance, count) * chance.decibels(-65, -25 if chance.happens(0.5) else -40)
    for _ in range(chance.choice([0, 1, 2], p=[0.2, 0.65, 0.15]) if has_speech else 0):
        x, is_near = _background(chance, material, count)
        if not is_near:
            far = main_hall.response(chance)
            x = unit(fft.irfft(fft.rfft(x, size) * fft.rfft(far, size), size)[:count]) * x.std()
        noise += x
    if chance.happens(0.6):
        noise = fft.irfft(fft.rfft(noise, size) * channel, size)
    noise = (noise[LEAD:count] + chance.decibels(-90, -55) * chance.noise(count - LEAD)) * level
    return Scene(_recorded(chance, clean + noise), takes, noise, rooms.measured(chance, main_hall, main))


def _source(chance: Chance, material: Material, count: int, *, edited: bool) -> tuple[bool, np.ndarray]:
    """Whether it is speech, and its samples."""
    match chance.pick(speech=70 if edited else 100, music=9, singing=4, tones=2, event=9 * edited):
        case "music":
            return False, sounds.music(chance, material.music, count)
        case "singing":
            return False, voices.sing(chance, material.speech, count)
        case "tones":
            return False, sounds.tones(chance, count)
        case "event":
            return False, sounds.event(chance, material.noise, count)
    return True, voices.talk(chance, material.speech, count)


def _background(chance: Chance, material: Material, count: int) -> tuple[np.ndarray, bool]:
    """Samples against speech of RMS 1, and whether they reach the microphone without the room."""
    kind = chance.pick(steady=40, recorded=22, hum=8, babble=12, television=7, music=11)
    if kind == "steady":
        x = sounds.steady_noise(chance, count) * chance.decibels(-36, -4)
        if chance.happens(0.15):  # a fan that starts or stops
            x *= (np.arange(count) > chance.integers(count)) == chance.happens(0.5)
        return x * np.exp(chance.happens(0.2) * 0.3 * chance.wander(count, 1)), True
    if kind == "hum":
        return sounds.hum(chance, count) * chance.decibels(-30, 6), True
    if kind == "recorded":
        x = chance.coloured(material.noise.draw(chance, count, chance.spread(0.6, 1.5)), 4, chance.uniform(-3, 1))
        return unit(x) * chance.decibels(-32, -7), chance.happens(0.6)
    if kind == "music":
        return sounds.music(chance, material.music, count) * chance.decibels(-26, -6), chance.happens(0.3)
    talkers = 1 if kind == "television" else chance.integers(3, 8)
    x = unit(sum(material.speech.draw(chance, count) for _ in range(talkers)))
    if kind == "television" and chance.happens(0.5):
        x += sounds.music(chance, material.music, count) * chance.decibels(-10, 0)
    return unit(chance.coloured(x, 4)) * chance.decibels(-26, -11 if kind == "television" else -7), False


def _channel(chance: Chance, size: int) -> np.ndarray:
    """The gain of a loudspeaker, a microphone and a line."""
    frequencies = fft.rfftfreq(size, 1 / RATE).astype(np.float32) + 1
    low, high, order = chance.spread(20, 180), 9000.0, chance.uniform(4, 20)
    if chance.happens(0.2):
        low, high = chance.spread(60, 400), chance.choice([3400, 3900, chance.uniform(2500, 7600)])
    edges = (1 + (low / frequencies) ** 6) * (1 + np.minimum(frequencies / high, 3) ** (2 * order)) ** 2
    return (chance.colour(len(frequencies), chance.uniform(0, 5)) / np.sqrt(edges)).astype(np.float32)


def _faded(chance: Chance, x: np.ndarray) -> np.ndarray:
    ramp = np.arange(1, len(x) + 1, dtype=np.float32) / np.float32(chance.spread(1, 400))
    return x * np.minimum(np.minimum(ramp, ramp[::-1]), 1)


def _recorded(chance: Chance, x: np.ndarray) -> np.ndarray:
    """`x` as a recorder may leave it: clipped, overdriven or through a lossy codec."""
    peak = np.abs(x).max()
    match chance.pick(well=90, clipped=3, overdriven=3, coded=4):
        case "clipped":
            limit = peak * chance.uniform(0.25, 0.8)
            x = np.clip(x, -limit, limit)
        case "overdriven":
            limit = peak * chance.uniform(0.4, 1)
            x = limit * np.tanh(x / limit)
        case "coded":
            soundfile.write(
                file := io.BytesIO(), x / (2 * peak), RATE, format="OGG", compression_level=chance.uniform(0.7, 1)
            )
            file.seek(0)
            x = soundfile.read(file)[0] * (2 * peak)
    return x.astype(np.float32)
