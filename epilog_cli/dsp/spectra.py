"""Smoothing of power spectra, and moving them between frequency grids. Frequency is the last axis, 0 to Nyquist."""

from functools import lru_cache

import numpy as np

from epilog_cli.dsp import fft


def smooth(values: np.ndarray, width: float) -> np.ndarray:
    """The moving average over about `width` points, mirrored at the ends."""
    half = min(int(width) // 2, values.shape[-1] - 1)
    padded = [values[..., :1], values[..., half:0:-1], values, values[..., -2 : -half - 2 : -1]]
    total = np.concatenate(padded, axis=-1).cumsum(axis=-1, dtype=np.float64)
    return (total[..., 2 * half + 1 :] - total[..., : -2 * half - 1]) / (2 * half + 1)


def coarsen(values: np.ndarray, bins: int) -> np.ndarray:
    """A fine spectrum on `bins` points: the mean of the points nearest to each."""
    fine = values.shape[-1]
    starts = np.ceil(np.maximum(np.arange(bins) - 0.5, 0) * (fine - 1) / (bins - 1)).astype(int)
    return np.add.reduceat(values, starts, axis=-1) / np.maximum(np.diff(starts, append=fine), 1)


def refine(values: np.ndarray, bins: int) -> np.ndarray:
    """A coarse spectrum on `bins` points, interpolated linearly, in float32."""
    counts, fractions = _between(values.shape[-1], bins)
    values = values.astype(np.float32)
    fine = np.repeat(np.diff(values), counts, axis=-1)
    fine *= fractions
    fine += np.repeat(values[..., :-1], counts, axis=-1)
    return fine


@lru_cache(4)
def _between(coarse: int, fine: int) -> tuple[np.ndarray, np.ndarray]:
    """How many fine points lie in each coarse step, and how far along it each is."""
    position = np.linspace(0, coarse - 1, fine)
    step = np.minimum(position.astype(int), coarse - 2)
    # Short of 1, so that rounding cannot take a steep fall between positive values below zero.
    return np.bincount(step, minlength=coarse - 1), np.minimum(position - step, 1 - 1e-6).astype(np.float32)


def quantile(values: np.ndarray, share: float, axis: int = 0) -> np.ndarray:
    """The value that `share` of those along `axis` lie below. NumPy's own is slower, and imports `numpy.ma`."""
    rank = int(share * values.shape[axis])
    return np.partition(values, rank, axis).take(rank, axis)


def speech_shape(frequencies: np.ndarray) -> np.ndarray:
    """A generous outline of the long-term power spectrum of speech: highest from 100 to 400 Hz, and never above 1."""
    return 1 / (1 + (frequencies / 400) ** 2) / (1 + (frequencies / 6000) ** 2) / (1 + (90 / (frequencies + 1)) ** 4)


def speech_through(level: np.ndarray, room_level: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """`speech_shape` at the loudness that gives the spectrum `level` through a room whose gain is `room_level`."""
    shape = speech_shape(frequencies)
    voice = (frequencies >= 150) & (frequencies <= 3500)
    return shape * level[..., voice].sum() / (room_level * shape)[..., voice].sum()


def fullness(room_level: np.ndarray) -> np.ndarray:
    """1, but where a room's gain lies over 30 dB below what it was at a lower frequency: there it falls with it."""
    return np.minimum(1e3 * room_level / np.maximum.accumulate(room_level, axis=-1), 1)


def holes(room_level: np.ndarray) -> np.ndarray:
    """The bins in and beside those that are not full."""
    return smooth(fullness(room_level) < 1, 9) > 0


def faded(x: np.ndarray, length: int) -> np.ndarray:
    """`x` with a raised-cosine fade of `length` samples, or half of it if that is less, at each end."""
    x, length = x.copy(), min(length, x.shape[-1] // 2)
    rising = np.sin(np.pi / 2 * (np.arange(length) + 0.5) / max(1, length)) ** 2
    x[..., :length] *= rising
    x[..., x.shape[-1] - length :] *= rising[::-1]
    return x


def minimum_phase(spectrum: np.ndarray) -> np.ndarray:
    """The causal, invertible filter with this power `spectrum`, from the causal half of its cepstrum."""
    cepstrum = fft.irfft(np.log(spectrum))
    cepstrum[:, 0] /= 2
    cepstrum[:, cepstrum.shape[1] // 2 :] = 0
    log = fft.rfft(cepstrum)
    return np.exp(log.real) * (np.cos(log.imag) + 1j * np.sin(log.imag))  # faster than the complex exp
