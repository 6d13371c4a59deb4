"""The discrete Gabor transform G: a circular, one-sided STFT with G^H G = I."""

import math

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import as_strided


class Gabor:
    """A Parseval-tight Hann STFT of real signals whose length is a multiple of `hop`.

    Frame m covers the samples from m * hop on, and wraps around the signal's end. Only the non-negative frequencies
    are kept, so the inner bins carry a factor sqrt(2) for their mirror images. Results keep the input's precision.
    """

    def __init__(self, size: int, hop: int) -> None:
        if hop < 1 or size % hop or size % 2 or size < 2 * hop:
            raise ValueError(f"the window size must be even and 2 or more whole hops, not {size} with hop {hop}")
        self.size, self.hop, self.bins = size, hop, size // 2 + 1
        hann = np.sin(np.pi * np.arange(size) / size).reshape(-1, hop) ** 2
        self.window = (hann / np.sqrt(np.sum(hann**2, axis=0))).ravel()

    @property
    def noise_power(self) -> float:
        """The mean of |z|^2 for white noise of unit variance."""
        return 2 * self.hop / self.size

    def forward(self, x: np.ndarray) -> np.ndarray:
        """G x: (..., samples) to (..., frames, bins)."""
        length = x.shape[-1]
        if length % self.hop or length < self.size:
            raise ValueError(f"the length must be a multiple of {self.hop} and at least {self.size}, not {length}")
        around = np.concatenate([x, x[..., : self.size - self.hop]], axis=-1)
        *outer, stride = around.strides
        frames = as_strided(around, (*x.shape[:-1], length // self.hop, self.size), (*outer, self.hop * stride, stride))
        z = scipy.fft.rfft(frames * (self.window * math.sqrt(2 / self.size)).astype(x.dtype))
        z[..., :: self.bins - 1] *= math.sqrt(0.5)
        return z

    def adjoint(self, z: np.ndarray, *, overwrite: bool = False) -> np.ndarray:
        """G^H z, which inverts `forward`: (..., frames, bins) to (..., samples). `overwrite` spares a copy of z."""
        z = z if overwrite else z.copy()
        z[..., :: self.bins - 1] *= math.sqrt(2)
        frames = scipy.fft.irfft(z, norm="forward")  # unscaled, as the window can do that for free
        frames *= (self.window / math.sqrt(2 * self.size)).astype(frames.dtype)
        hops = frames.reshape(*z.shape[:-1], -1, self.hop)
        x = np.empty_like(hops[..., 0, :])
        np.add(hops[..., 1:, 0, :], hops[..., :-1, 1, :], out=x[..., 1:, :])
        np.add(hops[..., 0, 0, :], hops[..., -1, 1, :], out=x[..., 0, :])
        for k in range(2, self.size // self.hop):
            x[..., k:, :] += hops[..., :-k, k, :]
            x[..., :k, :] += hops[..., -k:, k, :]
        return x.reshape(*z.shape[:-2], -1)
