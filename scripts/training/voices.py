"""Talkers of many kinds, made from recordings of adults who read aloud."""

import numpy as np
from scipy import fft

from epilog_cli.dsp.stft import Stft
from training.chance import RATE, Chance, unit
from training.library import Library

FRAME = Stft(320, 80)


def talk(chance: Chance, speech: Library, count: int) -> np.ndarray:
    """Speech at unit RMS: mostly plain, else high, whispered, or by two talkers in turn or at once."""
    kind = chance.pick(plain=76, high=7, whispered=5, together=4, in_turn=8)
    speed = chance.uniform(1.2, 1.6) if kind == "high" else chance.uniform(0.85, 1.15) if chance.happens(0.7) else 1
    x = speech.draw(chance, count, speed)
    if kind == "whispered":
        x = _under(chance.noise(count), _envelope(x, chance.integers(14, 36)))
        x = chance.coloured(x, 2, chance.uniform(1, 6))
    elif kind == "together":
        x = x + speech.draw(chance, count) * chance.decibels(-4, 0)
    elif kind == "in_turn":
        x = np.where(np.arange(count) < chance.integers(count), x, speech.draw(chance, count))
    if chance.happens(0.3):
        x = x * np.exp(chance.uniform(0.1, 0.5) * chance.wander(count, 1.5))
    return unit(chance.coloured(x, chance.uniform(0, 4), chance.uniform(-1, 2)))


def sing(chance: Chance, speech: Library, count: int) -> np.ndarray:
    """Held notes with vibrato, on the vowels of speech that is slowed down or stands still."""
    pitch, loudness, at, base = np.ones(count), np.zeros(count), 0, chance.spread(90, 480)
    longest = chance.uniform(0.6, 3)
    while at < count:
        length = int(RATE * chance.uniform(0.3 * longest, longest))
        pitch[at:] = base * 2 ** (chance.integers(-4, 9) / 12)
        ramp = np.arange(length) / (RATE * chance.spread(0.015, 0.15))
        loudness[at : at + length] = (np.minimum(np.minimum(ramp, ramp[::-1]), 1) * chance.decibels(-5, 0))[
            : count - at
        ]
        at += length + int(RATE * chance.uniform(0, 0.5) * chance.happens(0.6))
    vibrato = (
        chance.happens(0.7) * chance.spread(0.003, 0.05) * np.sin(np.arange(count) * chance.uniform(28, 44) / RATE)
    )
    pitch *= 1 + vibrato + chance.spread(0.0005, 0.008) * chance.wander(count, 12)
    half_phase, harmonics = np.pi * np.cumsum(pitch) / RATE, np.floor(chance.uniform(3000, 7500) / pitch.max())
    pulses = np.sin((2 * harmonics + 1) * half_phase) / (np.sin(half_phase) + 1e-9) - 1
    source = unit(np.clip(pulses, -2 * harmonics, 2 * harmonics)) + chance.decibels(-60, -20) * chance.noise(count)

    vowels = _envelope(speech.draw(chance, 2 * RATE), 28)
    strength = vowels[:, :30].sum(axis=1)
    vowels = vowels[strength >= np.median(strength)]
    frames = len(FRAME.analyse(source))
    walk = (np.arange(frames) * chance.happens(0.7) * chance.uniform(0.03, 0.3)).astype(int) % len(vowels)
    vowels = vowels[walk] / np.linalg.norm(vowels[walk], axis=1, keepdims=True)
    return unit(_under(source, vowels) * loudness)


def _envelope(x: np.ndarray, detail: int | np.integer) -> np.ndarray:
    """The magnitudes of `x` without its harmonics."""
    cepstrum = fft.dct(np.log(np.abs(FRAME.analyse(x)) + 1e-5), norm="ortho")
    return np.exp(fft.idct(cepstrum[:, :detail], n=FRAME.bins, norm="ortho"))


def _under(source: np.ndarray, envelope: np.ndarray) -> np.ndarray:
    return FRAME.synthesise(FRAME.analyse(source) * envelope, len(source))
