"""Speech in simulated rooms, for the tests of the signal processing."""

from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

RATE, WIDE = 8000, 16000
EXAMPLE = Path(__file__).parent.parent / "docs" / "example"


@cache
def speech(rate=RATE, seconds=4.0):
    """The bundled sentence, at a different pace each time round if it has to be repeated."""
    dry, native = soundfile.read(EXAMPLE / "dry.wav")
    parts = [
        signal.resample(dry, round(len(dry) * rate / native * (1 + 0.04 * k))) for k in range(int(seconds / 4) + 1)
    ]
    return np.concatenate(parts)[: round(seconds * rate)]


def room(seed=0, decay=0.5, rate=RATE):
    """A direct sound at time 0, then a diffuse tail with three times its energy."""
    t = np.arange(round(decay * rate)) / rate
    tail = np.random.default_rng(seed).standard_normal(len(t)) * 10 ** (-3 * t / decay) * (t > 0.003)
    tail *= np.sqrt(3 / np.sum(tail**2))
    tail[0] = 1
    return tail


def record(dry, rir, snr=30, seed=0):
    wet = signal.fftconvolve(dry, rir)[: len(dry)]
    wet += np.random.default_rng(seed + 100).standard_normal(len(wet)) * rms(wet) * 10 ** (-snr / 20)
    return 0.03 * wet / rms(wet)


def chords(seconds):
    """Music at the rate WIDE: a chord a second, with a short rest after each."""
    t = np.arange(seconds * WIDE) / WIDE
    root = 147 * 2 ** (np.resize([0, 5, 2, 7, 4], seconds)[t.astype(int)] / 12)
    notes = sum(np.sin(2 * np.pi * k * step * root * (t % 1)) / k for step in (1, 1.5, 2.52) for k in range(1, 9))
    return notes * np.clip(np.minimum(t % 1, 0.85 - t % 1) / 0.03, 0, 1)


def edit(*takes, snr=35):
    """The recording and the source of equally loud takes in a row, each a source and its RIR or None."""
    dry = np.concatenate([source for source, _ in takes])
    wet, start = np.zeros(len(dry)), 0
    for source, rir in takes:
        heard = (source if rir is None else signal.fftconvolve(source, rir))[: len(dry) - start]
        wet[start : start + len(heard)] += heard / (rms(heard) or 1)
        start += len(source)
    return record(wet, np.ones(1), snr), dry


def inner(x, start, stop):
    """The part between two seconds at the rate WIDE, without a second at each end."""
    return x[(start + 1) * WIDE : (stop - 1) * WIDE]


def decibels(x):
    return 20 * np.log10(rms(x))


def pause_depth(x):
    levels = np.log10(np.mean(x[: len(x) // 200 * 200].reshape(-1, 200) ** 2, axis=1))
    return 10 * (np.quantile(levels, 0.9) - np.quantile(levels, 0.25))


def paper_pair(length=4096):
    """Dry speech, its noisy circular convolution at the solver's scale, and an RIR of unit energy."""
    dry, rir = speech(RATE, 0.5 + length / RATE)[4000:], room(decay=0.2) / 2
    wet = np.fft.irfft(np.fft.rfft(dry) * np.fft.rfft(rir, length))
    y = wet / rms(wet) + 0.1 * np.random.default_rng(0).standard_normal(length)
    return dry, y * np.sqrt(128) / rms(y), rir


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


def si_snr(estimate, reference):
    """With no alignment, so that it checks the timing too."""
    target = reference * (estimate @ reference) / (reference @ reference)
    return 10 * np.log10(np.sum(target**2) / (np.sum((estimate - target) ** 2) + 1e-30))
