"""Fit a room to a guess at the speech, and the speech to that room, in turn.

A mask leaves holes where it errs, and recognisers stumble on them. Here the masked speech gives only the variance of
each coefficient, and the result is what explains the recording best under it. The room is a filter along the frames of
each bin. This is variational inference as in VINP (P. Wang, Y. Fang, X. Li, 2025), with conjugate gradients.
"""

import numpy as np
import scipy.fft

from epilog_cli.dsp.energy import power

TAPS, AHEAD = 42, 2  # frames of the room's filter, and how many of them come before the direct sound
STEPS = 6  # of conjugate gradients in a round
LEAST_VARIANCE = 5e-3  # of the guess's mean in a bin
MOST_NOISE = 3e-3  # of a bin's mean power
CHUNK_VALUES = 50_000  # coefficients at a time, so that they stay in cache


def refit(heard: np.ndarray, guess: np.ndarray, rounds: int) -> np.ndarray:
    """The speech in the spectrogram `heard` (frames, bins), which is about as strong as the `guess` everywhere."""
    level = np.sqrt(power(heard).mean(axis=0)) + np.float32(1e-15)
    y, s = (np.ascontiguousarray((z / level).T) for z in (heard, guess))
    chunk = max(1, CHUNK_VALUES // len(heard))
    parts = [_refit(y[first : first + chunk], s[first : first + chunk], rounds) for first in range(0, len(y), chunk)]
    return np.concatenate(parts).T * level


def _refit(y: np.ndarray, s: np.ndarray, rounds: int) -> np.ndarray:
    """The same for arrays (bins, frames) in which each bin of `y` has unit power."""
    prior = power(s)
    prior += LEAST_VARIANCE * prior.mean(axis=1, keepdims=True) + 1e-10
    variance = np.zeros_like(prior)
    for _ in range(rounds):
        room = BinFilters.fitted(y, s, variance.sum(axis=1))
        error = y - room.play(s)
        noise = power(error).mean(axis=1, keepdims=True) + room.energy * variance.mean(axis=1, keepdims=True)
        noise = noise.clip(1e-6, MOST_NOISE)
        weight = noise / prior
        s = s + room.solve(room.adjoint(error) - weight * s, weight)
        variance = noise / (room.energy + weight)
    return s


class BinFilters:
    """For each bin, a filter's `taps` (bins, TAPS) along so many `frames`."""

    def __init__(self, taps: np.ndarray, frames: int) -> None:
        self._frames, self._size = frames, scipy.fft.next_fast_len(frames + TAPS)
        self.energy = power(taps).sum(axis=1, keepdims=True)
        circle = np.zeros((len(taps), self._size), taps.dtype)
        circle[:, np.arange(TAPS) - AHEAD] = taps
        self._response = scipy.fft.fft(circle)

    @classmethod
    def fitted(cls, y: np.ndarray, s: np.ndarray, doubt: np.ndarray) -> "BinFilters":
        """The least-squares filter from `s` to `y`. Its ridge is the `doubt`: each bin's total variance of `s`."""
        size, lags = scipy.fft.next_fast_len(y.shape[1] + TAPS), np.arange(TAPS)
        source = scipy.fft.fft(s, size)
        own, cross = scipy.fft.ifft(power(source)), scipy.fft.ifft(scipy.fft.fft(y, size) * source.conj())
        normal = own[:, lags[:, None] - lags].astype(complex)
        normal[:, lags, lags] += doubt[:, None] + 1e-3
        return cls(np.linalg.solve(normal, cross[:, lags - AHEAD, None])[..., 0].astype(y.dtype), y.shape[1])

    def play(self, s: np.ndarray) -> np.ndarray:
        return self._filter(s, self._response)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._filter(y, self._response.conj())

    def solve(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """STEPS towards (H^H H + weight)^-1 target, for all bins at once, preconditioned by the diagonal."""
        scale = 1 / (self.energy + weight)
        s, direction = np.zeros_like(target), target * scale
        progress = _inner(target, direction)
        for _ in range(STEPS):
            image = self.adjoint(self.play(direction)) + weight * direction
            step = progress / _inner(direction, image)
            s += step * direction
            target = target - step * image
            scaled = target * scale
            previous, progress = progress, _inner(target, scaled)
            direction = scaled + progress / previous * direction
        return s

    def _filter(self, z: np.ndarray, response: np.ndarray) -> np.ndarray:
        spectrum = scipy.fft.fft(z, self._size)
        spectrum *= response
        return scipy.fft.ifft(spectrum, overwrite_x=True)[:, : self._frames]


def _inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("bt,bt->b", a.view(np.float32), b.view(np.float32))[:, None] + np.float32(1e-25)
