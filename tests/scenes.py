"""Speech in simulated rooms, for the tests of the signal processing."""

from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

RATE = 8000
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
