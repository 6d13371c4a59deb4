"""Voices of many kinds, made from recordings of people who read aloud."""

import numpy as np
from scipy import fft

from epilog_cli.dsp.stft import Stft
from training.draws import RATE, Random, unit_rms
from training.library import Clip, Library

FRAME = Stft(320, 80)


def talk(rng: Random, speech: Library, count: int) -> Clip:
    """Speech at unit RMS: mostly plain, else high, whispered, or by two talkers at once."""
    kind = rng.pick(plain=89, high=5, whispered=3, together=3)
    speed = rng.uniform(1.2, 1.6) if kind == "high" else rng.uniform(0.85, 1.15) if rng.happens(0.7) else 1
    x, ratios, spoken = speech.draw(rng, count, speed)
    if kind == "whispered":
        x = _under(rng.noise(count), _envelope(x, rng.integers(14, 36)))
        x = rng.coloured(x, 2, rng.uniform(1, 6))
    elif kind == "together":
        other = speech.draw(rng, count)
        x, spoken = x + other.samples * rng.random_gain(-4, 0), np.maximum(spoken, other.spoken)
    if rng.happens(0.3):
        x = x * np.exp(rng.uniform(0.1, 0.5) * rng.smooth_noise(count, 1.5))
    return Clip(unit_rms(rng.coloured(x, rng.uniform(0, 3), rng.uniform(-1, 1.5))), ratios, spoken)


def interjection(rng: Random, speech: Library) -> np.ndarray:
    """A listener's word or two, or a hummed "mm-hm", which is a word without its upper formants."""
    count = int(RATE * rng.log_uniform(0.22, 0.9))
    x = max(speech.draw(rng, 4 * count).samples.reshape(4, count), key=lambda part: np.abs(part).sum())
    if rng.happens(0.4):
        x = fft.irfft(fft.rfft(x) / (1 + (fft.rfftfreq(count, 1 / RATE) / rng.uniform(300, 700)) ** 2), count)
    return unit_rms(x * np.minimum(4 * np.sin(np.linspace(0, np.pi, count)), 1))


def outburst(rng: Random, speech: Library, recorded: Library, count: int) -> np.ndarray:
    """A laugh, which is a run of breathy syllables that fall in pitch; a rough, gliding scream; or a recorded cry."""
    kind, time = rng.pick(laugh=6, scream=2, recorded=2 * bool(recorded.clips)), np.arange(count) / RATE
    if kind == "recorded":
        return recorded.draw(rng, count, rng.log_uniform(0.5, 1.3)).samples
    bout = time / rng.uniform(0.7, 2.2) % 1
    if kind == "laugh":
        beat = np.cumsum(rng.uniform(3.5, 7) * np.exp(0.15 * rng.smooth_noise(count, 3))) / RATE % 1
        arch = np.sin(np.pi * np.minimum(beat / rng.uniform(0.4, 0.95), 1))
        pitch = rng.log_uniform(150, 700) * np.exp(rng.uniform(0, 0.3) * arch - rng.uniform(0, 0.5) * bout)
        loudness = (arch**2 + rng.uniform(0, 0.15)) * np.exp(-rng.uniform(0, 2) * bout)
    else:
        arch = np.sin(np.pi * bout)
        pitch, loudness = rng.log_uniform(300, 1300) * np.exp(rng.uniform(0.1, 0.5) * (arch - 1)), arch**0.5
    pitch *= np.exp(
        rng.uniform(0.02, 0.12) * rng.smooth_noise(count, 9)
        + rng.log_uniform(0.005, 0.06) * rng.smooth_noise(count, 90)
    )
    source = _pulses(rng, pitch) * loudness + rng.noise(count) * rng.random_gain(-24, 0) * loudness**0.5
    return unit_rms(rng.coloured(_on_vowels(rng, speech, source), 3, rng.uniform(-1, 4)))


def sing(rng: Random, speech: Library, count: int) -> np.ndarray:
    """Held notes with vibrato, on the vowels of speech that is slowed down or stands still."""
    pitch, loudness, at, base = np.ones(count), np.zeros(count), 0, rng.log_uniform(90, 480)
    longest = rng.uniform(0.6, 3)
    while at < count:
        length = int(RATE * rng.uniform(0.3 * longest, longest))
        pitch[at:] = base * 2 ** (rng.integers(-4, 9) / 12)
        ramp = np.arange(length) / (RATE * rng.log_uniform(0.015, 0.15))
        loudness[at : at + length] = (np.minimum(np.minimum(ramp, ramp[::-1]), 1) * rng.random_gain(-5, 0))[
            : count - at
        ]
        at += length + int(RATE * rng.uniform(0, 0.5) * rng.happens(0.6))
    vibrato = rng.happens(0.7) * rng.log_uniform(0.003, 0.05) * np.sin(np.arange(count) * rng.uniform(28, 44) / RATE)
    pitch *= 1 + vibrato + rng.log_uniform(0.0005, 0.008) * rng.smooth_noise(count, 12)
    source = _pulses(rng, pitch) + rng.random_gain(-60, -20) * rng.noise(count)
    return unit_rms(_on_vowels(rng, speech, source) * loudness)


def _pulses(rng: Random, pitch: np.ndarray) -> np.ndarray:
    half_phase, harmonics = np.pi * np.cumsum(pitch) / RATE, np.floor(rng.uniform(4000, 7900) / pitch.max())
    pulses = np.sin((2 * harmonics + 1) * half_phase) / (np.sin(half_phase) + 1e-9) - 1
    return unit_rms(np.clip(pulses, -2 * harmonics, 2 * harmonics))


def _on_vowels(rng: Random, speech: Library, source: np.ndarray) -> np.ndarray:
    vowels = _envelope(speech.draw(rng, 2 * RATE).samples, 28)
    strength = vowels[:, :30].sum(axis=1)
    vowels = vowels[strength >= np.median(strength)]
    frames = len(FRAME.analyse(source))
    walk = (np.arange(frames) * rng.happens(0.7) * rng.uniform(0.03, 0.3)).astype(int) % len(vowels)
    vowels = vowels[walk] / np.linalg.norm(vowels[walk], axis=1, keepdims=True)
    return _under(source.astype(np.float32), vowels)


def _envelope(x: np.ndarray, detail: int | np.integer) -> np.ndarray:
    """The magnitudes of `x` without its harmonics."""
    cepstrum = fft.dct(np.log(np.abs(FRAME.analyse(x)) + 1e-5), norm="ortho")
    return np.exp(fft.idct(cepstrum[:, :detail], n=FRAME.bins, norm="ortho"))


def _under(source: np.ndarray, envelope: np.ndarray) -> np.ndarray:
    return FRAME.synthesise(FRAME.analyse(source) * envelope, len(source))
