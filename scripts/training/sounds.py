"""Sounds that are no voice: music, tones, applause and noise."""

import numpy as np
from scipy.signal import oaconvolve

from training.chance import RATE, Chance, unit
from training.library import Library

TABLE = 2048


def music(chance: Chance, recorded: Library, count: int) -> np.ndarray:
    """Recorded music at any speed, a synthetic band, or both."""
    kind = chance.pick(recorded=6, synthetic=3, both=1)
    x = np.zeros(count, np.float32)
    if kind != "synthetic":
        x += recorded.draw(chance, count, chance.spread(0.55, 1.9)).samples
    if kind != "recorded":
        beat, key = int(RATE * chance.uniform(0.11, 0.4)), chance.spread(55, 130)
        x += unit(sum(_part(chance, count, beat, key) * chance.decibels(-10, 0) for _ in range(chance.integers(1, 5))))
        if chance.happens(0.5):
            x += _drums(chance, count, beat) * chance.decibels(-18, 3)
    return unit(chance.coloured(x, 4))


def tones(chance: Chance, count: int) -> np.ndarray:
    """A line-up tone, pips, a ringing telephone or a siren."""
    time, kind = np.arange(count) / RATE, chance.pick(steady=4, pips=2, gliding=1)
    glide = np.exp(0.4 * chance.wander(count, chance.spread(0.2, 3))) if kind == "gliding" else np.ones(count)
    turns = 2 * np.pi * np.cumsum(glide) / RATE
    x = sum(np.sin(chance.spread(200, 4000) * turns) for _ in range(chance.choice([1, 1, 1, 2, 3])))
    return unit(x * (time / chance.spread(0.15, 2) % 1 < chance.uniform(0.2, 0.8)) if kind == "pips" else x)


def event(chance: Chance, count: int) -> np.ndarray:
    """Applause or a bell."""
    kind, time = chance.pick(claps=3, bell=2), np.arange(count) / RATE
    if kind == "bell":
        since, lowest = time % chance.spread(0.5, 5), chance.spread(200, 3000)
        partials = lowest * np.r_[1, chance.uniform(1, 5, chance.integers(0, 5))]
        return unit(sum(np.sin(2 * np.pi * f * since) * np.exp(-since * chance.spread(1, 10)) for f in partials))
    hits = chance.noise(count) * (chance.random(count) < chance.spread(10, 400) / RATE)
    clap = np.exp(-np.arange(200) / chance.spread(5, 60)) * (chance.noise(200) if chance.happens(0.7) else 1)
    swell = np.sin(np.pi * time / time[-1]) ** 2 if chance.happens(0.5) else 1
    return unit(chance.coloured(np.convolve(hits * swell, clap)[:count], 4))


def patter(chance: Chance, count: int) -> np.ndarray:
    """Drips, crackles, keys or rustling: short sounds of very uneven strength."""
    x = np.zeros(count, np.float32)
    for _ in range(chance.integers(1, 4)):
        hits = np.exp(chance.uniform(0.7, 1.5) * chance.noise(count)) * (
            chance.random(count) < chance.spread(1, 300) / RATE
        )
        time = np.arange(800)
        ring = np.sin(chance.spread(0.1, 2.5) * time * (1 + time / 4000)) if chance.happens(0.3) else chance.noise(800)
        x += unit(chance.coloured(oaconvolve(hits, ring * np.exp(-time / chance.spread(3, 200)))[:count], 4))
    return unit(unit(x) + steady_noise(chance, count) * chance.decibels(-15, 6))


def steady_noise(chance: Chance, count: int) -> np.ndarray:
    """Hiss, air conditioning or rumble."""
    x = chance.noise(count)
    return x if chance.happens(0.25) else unit(chance.coloured(x, chance.uniform(0, 5), chance.uniform(-8, 1)))


def hum(chance: Chance, count: int) -> np.ndarray:
    """The mains, or a machine."""
    strengths = chance.random(chance.integers(1, 25)) ** 2
    lowest = chance.choice([50, 60, 100, 120, chance.spread(30, 200)])
    return unit(_wave(chance, strengths / np.arange(1, len(strengths) + 1) ** chance.uniform(0, 1.5), lowest, count))


def _part(chance: Chance, count: int, beat: int, key: float) -> np.ndarray:
    """One instrument: plucked, struck or held, in single notes or chords."""
    strengths = chance.random(24) ** chance.uniform(0, 2) / np.arange(1, 25) ** chance.uniform(0.6, 2.5)
    attack, damping = chance.spread(0.002, 0.2), chance.happens(0.65) * chance.spread(1, 15)
    octave, beats, voices = chance.integers(0, 4), chance.choice([1, 1, 2, 4, 8]), chance.choice([1, 1, 2, 3])
    vibrato, x, at = chance.happens(0.3) * chance.uniform(0, 0.012), np.zeros(count, np.float32), 0
    while at < count:
        step = beat * beats * chance.choice([1, 1, 2])
        time = np.arange(min(int(step * chance.uniform(0.7, 1.5)), count - at), dtype=np.float32) / RATE
        shape = np.minimum(time / attack, 1) * np.minimum(time[::-1] / 0.02, 1) * np.exp(-damping * time)
        for semitones in chance.choice([0, 2, 4, 5, 7, 9, 11, 12, 16], voices * chance.happens(0.9), replace=False):
            pitch = key * 2 ** (octave + semitones / 12)
            x[at : at + len(time)] += shape * _wave(chance, strengths, pitch, len(time), vibrato)
        at += step
    return unit(x)


def _wave(chance: Chance, strengths: np.ndarray, pitch: float, count: int, vibrato: float = 0) -> np.ndarray:
    strengths = strengths[: max(1, int(0.48 * RATE / pitch))]
    table = np.fft.irfft(np.r_[0, strengths * np.exp(2j * np.pi * chance.random(len(strengths)))], 4 * TABLE) * TABLE
    time = np.arange(count) / RATE
    turns = pitch * (time + vibrato / 35 * np.sin(35 * time) if vibrato else time)
    return table.take((turns * len(table)).astype(int) % len(table))


def _drums(chance: Chance, count: int, beat: int) -> np.ndarray:
    x, time = np.zeros(count + RATE, np.float32), np.arange(RATE // 2) / RATE
    for _ in range(chance.integers(1, 4)):
        hit = unit(
            chance.coloured(chance.noise(len(time)), 5, chance.uniform(-10, 7))
            * np.exp(-time / chance.spread(0.01, 0.15))
        )
        pattern = chance.random(8) < chance.uniform(0.3, 1.2)
        for number, at in enumerate(range(0, count, beat)):
            x[at : at + len(hit)] += hit * pattern[number % 8]
    return unit(x[:count])
