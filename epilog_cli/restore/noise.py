"""The spectrum of a recording's noise, and its continuation past the edges, both found with the room's help."""

import math

import numpy as np
from scipy import fft

from epilog_cli.solver import Gabor
from epilog_cli.solver.arrays import power
from epilog_cli.spectra import coarsen, refine, smooth

QUANTILE = 0.2
INVERSE_FLOOR = 0.001  # of the room's local power: where the inverse filter stops following its notches
EDGE_FLOOR = 0.01
SMOOTH_BINS = 21
HUM_RATIO = 3  # a bin this far above its neighbours is a tone, and is not smoothed away


def frame_power(y: np.ndarray, frame: Gabor, count: int) -> np.ndarray:
    """The power spectrogram (channels, frames, bins) of the first `count` samples; 1 for white noise of variance 1."""
    return power(frame.forward(y)[:, : max(1, (count - frame.size) // frame.hop + 1)]) / frame.noise_power


def extend(y: np.ndarray, count: int, level: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """Fill the circle `y` (channels, samples), zero past `count`, with the best linear prediction from both edges.

    A hard cut is a click that no speech in this room could make, and deconvolution would ring with it. The predictor
    is the minimum-phase factor of the recording's spectrum: its smooth `level` times the room's `fine` structure.
    """
    size = y.shape[1]
    cepstrum = fft.irfft(np.log(refine(level, fine.shape[1]) * (fine + EDGE_FLOOR)), size)
    cepstrum[:, 0] /= 2
    cepstrum[:, size // 2 :] = 0
    log_factor = fft.rfft(cepstrum)
    factor = np.exp(log_factor.real) * (
        np.cos(log_factor.imag) + 1j * np.sin(log_factor.imag)
    )  # faster than complex exp
    heard, predicted = fft.rfft(y), np.zeros_like(factor)
    for colour in (factor, factor.conj()):  # forwards from the end, and backwards from the start
        innovation = fft.irfft(heard / colour, size)
        innovation[:, count:] = 0
        predicted += fft.rfft(innovation) * colour
    return np.concatenate([y[:, :count], fft.irfft(predicted, size)[:, count:]], axis=1)


def inverse_filtered(
    heard: np.ndarray, room: np.ndarray, fine: np.ndarray, frame: Gabor, live: np.ndarray
) -> np.ndarray:
    """The `live` frames of the power spectrogram of the spectrum `heard`, with the pauses cleared of reverberation.

    An inverse filter clears them. Its noise gain is divided out, so that they show the noise as it was recorded.
    """
    inverse = room.conj() * (fine / ((power(room) + 1e-30) * (fine + INVERSE_FLOOR)))
    frames = power(frame.forward(fft.irfft(inverse * heard))[:, : len(live)][:, live])
    return frames / (frame.noise_power * coarsen(power(inverse), frame.bins)[:, None] + 1e-30).astype(np.float32)


def pause_level(frames: np.ndarray) -> np.ndarray:
    """The mean power of the steady noise under a power spectrogram (..., frames, bins), from a low quantile."""
    rank = int(QUANTILE * frames.shape[-2])
    return np.partition(frames, rank, axis=-2)[..., rank, :] / -math.log1p(-QUANTILE)


def noise_power(frames: np.ndarray) -> float:
    """The noise level to report: that of the quietest twentieth of a power spectrogram (frames, bins).

    `pause_level` reads higher in the voice's band, which suits the solver, and is the better guess without pauses.
    """
    loudness = np.log(frames + 1e-30).sum(axis=1)
    quietest = np.median(frames[loudness <= np.quantile(loudness, 0.05)], axis=0) / math.log(2)
    return float(np.minimum(quietest, pause_level(frames)).mean())


def steady(noise: np.ndarray) -> np.ndarray:
    """A noise spectrum without the scatter of its estimate, but with its hum."""
    trend = np.exp(smooth(np.log(noise + 1e-30), SMOOTH_BINS))
    return np.where(noise > HUM_RATIO * trend, noise, trend)
