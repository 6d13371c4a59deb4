"""What microphones, gain controls, noise gates and codecs do to a sound."""

import io

import numpy as np
import soundfile
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from training.chance import RATE, Chance

STEP = 64  # samples that share a value of a level detector


def microphone(chance: Chance, size: int) -> np.ndarray:
    """The gain of a microphone and a line, for a DFT of `size`."""
    frequencies = fft.rfftfreq(size, 1 / RATE).astype(np.float32) + 1
    low, high, order = chance.spread(20, 180), 9000.0 if chance.happens(0.5) else 30000.0, chance.uniform(4, 12)
    if chance.happens(0.15):
        low, high = chance.spread(60, 400), chance.choice([3400, 3900, chance.uniform(2500, 7600)])
    edges = (1 + (low / frequencies) ** 6) * (1 + np.minimum(frequencies / high, 3) ** (2 * order)) ** 2
    return (chance.colour(len(frequencies), chance.uniform(0, 4)) / np.sqrt(edges)).astype(np.float32)


def dynamics(chance: Chance, x: np.ndarray) -> np.ndarray:
    """The gain, for each sample of `x`, of an automatic gain control, a noise gate, or neither."""
    level = np.sqrt(np.add.reduceat(x**2, np.arange(0, len(x), STEP)))
    level = uniform_filter1d(level, 5) / (np.quantile(level, 0.9) + 1e-9)
    hold = int(chance.spread(0.04, 0.6) * RATE / STEP) | 1
    level = maximum_filter1d(level, hold, origin=hold // 2 - 1) + 1e-6
    match chance.pick(none=78, control=12, gate=10):
        case "control":
            gain = np.maximum(level, chance.decibels(-30, -10)) ** -chance.uniform(0.2, 0.7)
        case "gate":
            gain = np.clip(level / chance.decibels(-34, -16), 0, 1) ** chance.uniform(1, 5) + chance.decibels(-70, -12)
        case _:
            return np.ones_like(x)
    gain = uniform_filter1d(gain, chance.integers(2, 10))
    return np.interp(np.arange(len(x)) / STEP, np.arange(len(gain)), gain).astype(np.float32)


def stored(chance: Chance, x: np.ndarray) -> np.ndarray:
    """`x` as a recorder may leave it: clipped, overdriven or through a lossy codec."""
    peak = np.abs(x).max() + 1e-9
    match kind := chance.pick(well=78, clipped=2, overdriven=2, MP3=12, OGG=6):
        case "clipped":
            limit = peak * chance.uniform(0.25, 0.8)
            x = np.clip(x, -limit, limit)
        case "overdriven":
            limit = peak * chance.uniform(0.4, 1)
            x = limit * np.tanh(x / limit)
        case "MP3" | "OGG":
            soundfile.write(
                file := io.BytesIO(), x / (2 * peak), RATE, format=kind, compression_level=chance.uniform(0.4, 0.95)
            )
            file.seek(0)
            x = soundfile.read(file)[0][: len(x)] * (2 * peak)
    return x.astype(np.float32)
