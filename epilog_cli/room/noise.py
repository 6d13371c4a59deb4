"""The spectrum of a recording's noise, which its reverberation hides."""

import math

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.energy import power
from epilog_cli.dsp.gabor import Gabor
from epilog_cli.dsp.spectra import coarsen, quantile, smooth
from epilog_cli.room.transfer import Transfer

QUANTILE = 0.2
ENOUGH_FRAMES = 150  # about 10 s
SMOOTH_BINS = 21
HUM_RATIO = 3  # a bin this far above its neighbours is a tone, and is not smoothed away


def frame_power(y: np.ndarray, frame: Gabor) -> np.ndarray:
    """The power (..., frames, bins) of the frames that lie within `y`. It is 1 for white noise of variance 1."""
    frames = max(1, (y.shape[-1] - frame.size) // frame.hop + 1)
    z = frame.forward(fft.on_circle(y, frame.size + (frames - 1) * frame.hop))
    return power(z[..., :frames, :]) * (1 / frame.noise_power)


def sampled_power(y: np.ndarray, frame: Gabor) -> np.ndarray:
    """`frame_power` for a mean or a quantile. In a long `y`, frames that do not overlap find pauses enough."""
    count = y.shape[-1] // frame.size
    if count < ENOUGH_FRAMES:
        return frame_power(y, frame)
    frames = y[..., : count * frame.size].reshape(*y.shape[:-1], count, frame.size)
    return power(fft.rfft(frames * (frame.window / math.sqrt(frame.hop)).astype(y.dtype)))


def inverse_filtered(heard: np.ndarray, room: Transfer, count: int, frame: Gabor) -> np.ndarray:
    """The `sampled_power` of the first `count` samples of the spectrum `heard`, after an inverse filter.

    That clears the pauses of reverberation. Its noise gain is divided out, so that they show the noise as recorded.
    """
    inverse = room.spectrum.conj() * room.weight
    frames = sampled_power(fft.irfft(inverse * heard)[:, :count], frame)
    return frames / (coarsen(power(inverse), frame.bins)[:, None] + 1e-30).astype(np.float32)


def pause_level(frames: np.ndarray) -> np.ndarray:
    """The mean power of the steady noise under a power spectrogram (..., frames, bins), from a low quantile."""
    return quantile(frames, QUANTILE, -2) / -math.log1p(-QUANTILE)


def steady(noise: np.ndarray, *, hum: bool) -> np.ndarray:
    """A noise spectrum without the scatter of its estimate. Its tones stay in it if they are `hum`."""
    trend = np.exp(smooth(np.log(noise + 1e-30), SMOOTH_BINS))
    return np.where(hum & (noise > HUM_RATIO * trend), noise, trend)
