"""Smooth spectra and octave bands, for measuring a room. A spectrum lies on an even grid from 0 to half the rate."""

import numpy as np
from scipy import ndimage, signal

from epilog_cli.dsp import fft

WINDOW_SECONDS = 0.25
OCTAVES = (125, 250, 500, 1000, 2000, 4000, 8000)  # nominal centres, in Hz


def smooth_spectrum(x: np.ndarray, rate: float) -> np.ndarray:
    """The squared magnitude of the DFT of `x`, (frames,), averaged over a few Hz. It is never quite zero."""
    size = 4 * fft.fast_length(max(2, round(WINDOW_SECONDS * rate / 4)))
    padded = np.pad(x, size)
    _, density = signal.welch(padded, nperseg=size, noverlap=size * 3 // 4, detrend=False)
    density[1:-1] /= 2  # Welch's spectrum is one-sided
    return density * (len(padded) - size) + 1e-100


def on_fft_grid(spectrum: np.ndarray, size: int) -> np.ndarray:
    """`spectrum` at the frequencies of a real FFT of `size` samples."""
    return np.interp(fft.rfftfreq(size), np.linspace(0, 0.5, len(spectrum)), spectrum)


def octaves(rate: float) -> list[int]:
    """Those of the `OCTAVES` that lie wholly below half the rate."""
    return [centre for centre in OCTAVES if centre * 2**0.5 < rate / 2]


def octave_band(x: np.ndarray, rate: float, centre: float) -> np.ndarray:
    """`x`, (frames,), through the usual octave filter of IEC 61260, a Butterworth band-pass of order 6."""
    return signal.sosfilt(signal.butter(3, (centre / 2**0.5, centre * 2**0.5), "bandpass", fs=rate, output="sos"), x)


def octave_means(spectrum: np.ndarray, rate: float) -> np.ndarray:
    """The mean of `spectrum` in each of the `octaves`."""
    frequency = np.linspace(0, rate / 2, len(spectrum))
    bands = [(frequency > centre / 2**0.5) & (frequency <= centre * 2**0.5) for centre in octaves(rate)]
    return np.array([spectrum[band].mean() for band in bands])


def whiten(x: np.ndarray, rate: float) -> np.ndarray:
    """`x`, (frames,), with the same power at every frequency that is within 50 dB of its strongest.

    The filter is smooth over some 50 Hz, so that it is short: a finer one would put echoes before every sound.
    """
    spectrum = ndimage.gaussian_filter1d(smooth_spectrum(x, rate), 20 * WINDOW_SECONDS)
    size = fft.fast_length(len(x) + 2 * len(spectrum))
    gain = on_fft_grid((spectrum + 1e-5 * spectrum.max()) ** -0.5, size)
    return fft.irfft(fft.rfft(x, size) * gain, size)[: len(x)]
