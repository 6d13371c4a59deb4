"""Voices of many kinds, made from recordings of people who read aloud."""

import numpy as np
from scipy import fft

from epilog_cli.dsp.stft import Stft
from training.chance import RATE, Chance, unit
from training.library import Clip, Library

FRAME = Stft(320, 80)


def talk(chance: Chance, speech: Library, count: int) -> Clip:
    """Speech at unit RMS: mostly plain, else high, whispered, or by two talkers at once."""
    kind = chance.pick(plain=86, high=6, whispered=4, together=4)
    speed = chance.uniform(1.2, 1.6) if kind == "high" else chance.uniform(0.85, 1.15) if chance.happens(0.7) else 1
    x, ratios, spoken = speech.draw(chance, count, speed)
    if kind == "whispered":
        x = _under(chance.noise(count), _envelope(x, chance.integers(14, 36)))
        x = chance.coloured(x, 2, chance.uniform(1, 6))
    elif kind == "together":
        other = speech.draw(chance, count)
        x, spoken = x + other.samples * chance.decibels(-4, 0), np.maximum(spoken, other.spoken)
    if chance.happens(0.3):
        x = x * np.exp(chance.uniform(0.1, 0.5) * chance.wander(count, 1.5))
    return Clip(unit(chance.coloured(x, chance.uniform(0, 3), chance.uniform(-1, 1.5))), ratios, spoken)


def outburst(chance: Chance, speech: Library, recorded: Library, count: int) -> np.ndarray:
    """A laugh, which is a run of breathy syllables that fall in pitch; a rough, gliding scream; or a recorded cry."""
    kind, time = chance.pick(laugh=6, scream=2, recorded=2 * bool(recorded.clips)), np.arange(count) / RATE
    if kind == "recorded":
        return recorded.draw(chance, count, chance.spread(0.5, 1.3)).samples
    bout = time / chance.uniform(0.7, 2.2) % 1
    if kind == "laugh":
        beat = np.cumsum(chance.uniform(3.5, 7) * np.exp(0.15 * chance.wander(count, 3))) / RATE % 1
        arch = np.sin(np.pi * np.minimum(beat / chance.uniform(0.4, 0.95), 1))
        pitch = chance.spread(150, 700) * np.exp(chance.uniform(0, 0.3) * arch - chance.uniform(0, 0.5) * bout)
        loudness = (arch**2 + chance.uniform(0, 0.15)) * np.exp(-chance.uniform(0, 2) * bout)
    else:
        arch = np.sin(np.pi * bout)
        pitch, loudness = chance.spread(300, 1300) * np.exp(chance.uniform(0.1, 0.5) * (arch - 1)), arch**0.5
    pitch *= np.exp(
        chance.uniform(0.02, 0.12) * chance.wander(count, 9) + chance.spread(0.005, 0.06) * chance.wander(count, 90)
    )
    source = _pulses(chance, pitch) * loudness + chance.noise(count) * chance.decibels(-24, 0) * loudness**0.5
    return unit(chance.coloured(_on_vowels(chance, speech, source), 3, chance.uniform(-1, 4)))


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
    source = _pulses(chance, pitch) + chance.decibels(-60, -20) * chance.noise(count)
    return unit(_on_vowels(chance, speech, source) * loudness)


def _pulses(chance: Chance, pitch: np.ndarray) -> np.ndarray:
    half_phase, harmonics = np.pi * np.cumsum(pitch) / RATE, np.floor(chance.uniform(4000, 7900) / pitch.max())
    pulses = np.sin((2 * harmonics + 1) * half_phase) / (np.sin(half_phase) + 1e-9) - 1
    return unit(np.clip(pulses, -2 * harmonics, 2 * harmonics))


def _on_vowels(chance: Chance, speech: Library, source: np.ndarray) -> np.ndarray:
    vowels = _envelope(speech.draw(chance, 2 * RATE).samples, 28)
    strength = vowels[:, :30].sum(axis=1)
    vowels = vowels[strength >= np.median(strength)]
    frames = len(FRAME.analyse(source))
    walk = (np.arange(frames) * chance.happens(0.7) * chance.uniform(0.03, 0.3)).astype(int) % len(vowels)
    vowels = vowels[walk] / np.linalg.norm(vowels[walk], axis=1, keepdims=True)
    return _under(source.astype(np.float32), vowels)


def _envelope(x: np.ndarray, detail: int | np.integer) -> np.ndarray:
    """The magnitudes of `x` without its harmonics."""
    cepstrum = fft.dct(np.log(np.abs(FRAME.analyse(x)) + 1e-5), norm="ortho")
    return np.exp(fft.idct(cepstrum[:, :detail], n=FRAME.bins, norm="ortho"))


def _under(source: np.ndarray, envelope: np.ndarray) -> np.ndarray:
    return FRAME.synthesise(FRAME.analyse(source) * envelope, len(source))
