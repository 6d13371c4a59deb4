"""Find steady sinusoids, such as hum, buzz and whine, and follow each through louder sounds."""

import math

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d

from epilog_cli.dsp.energy import power

WINDOW_FRAMES = 256  # of a spectrogram, over which a line's phase has to hold
LASTING = 0.7  # the share of the windows in which it has to
LEAST_COHERENCE = 0.03  # squared: a line that dominates its bin in a sixth of the frames
CHANCE_NATS = 22  # against noise reaching the threshold in one place
MOST_LINES = 64
STEADY = 3  # the most that a line's power varies: the notes of music come back, but at other levels and phases
STEP_SECONDS = 0.032  # at which a line's amplitude is measured, in frames twice as long
MEMORY_SECONDS = 0.8, 3  # it is averaged over the first, and over the second where other sounds cover it


def find_lines(spectrogram: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The lines in the windows at some `starts` of a spectrogram at half overlap, in bins with a fraction.

    From frame to frame, a line's phase advances by a fixed step. So it is a peak in the DFT of its bin's phases.
    """
    frames = min(WINDOW_FRAMES, len(spectrogram))
    windows = np.stack([spectrogram[start : start + frames].T for start in starts])
    windows /= np.abs(windows) + np.float32(1e-20)
    coherence = maximum_filter1d(power(scipy.fft.fft(windows, WINDOW_FRAMES, norm="forward")), 2, mode="wrap")
    coherence *= (WINDOW_FRAMES / frames) ** 2
    count = math.ceil(LASTING * len(starts))
    lasting = np.sort(coherence, axis=0)[-count]
    bins = np.flatnonzero(lasting.max(axis=1) > max(LEAST_COHERENCE, 1.5 * CHANCE_NATS / (frames * count)))
    steps = lasting[bins].argmax(axis=1)
    found = bins + (2 * (steps - 0.5) / WINDOW_FRAMES - bins + 1) % 2 - 1  # a step repeats every two bins
    # A strong line also rules the bins around it, where it passes for one that is two bins away.
    floor = np.sort(np.abs(spectrogram[starts[0] : starts[-1] + frames : 4]), axis=0)
    floor = floor[len(floor) // 4]
    own = floor[bins] > 0.4 * maximum_filter1d(floor, 5)[bins]
    peaked = floor[bins] > 0.5 * (np.roll(floor, 1) + np.roll(floor, -1))[bins]
    lines: list[float] = []
    for line in found[np.argsort(-floor[bins] * (own & peaked))[: np.sum(own & peaked)]]:
        if line > 0.5 and all(abs(line - other) > 0.1 for other in lines):
            lines.append(line)
    return np.sort(lines[:MOST_LINES])


def follow_lines(x: np.ndarray, rate: float, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the lines near these `frequencies` in the samples `x`, and which of them are steady enough to count.

    Each is shifted to 0 Hz and averaged. A moment counts by the inverse of the other sounds' power near the line.
    """
    hop = max(1, round(STEP_SECONDS * rate))
    steps, window = -(-len(x) // hop), np.hanning(2 * hop + 2)[1:-1]
    frames = sliding_window_view(np.pad(x, (hop // 2, 3 * hop)), 2 * hop)[::hop][:steps]
    turns = 2j * np.pi * frequencies / rate
    within, between = (
        np.exp(np.outer(np.arange(2 * hop) - hop // 2, turns)),
        np.exp(np.outer(hop * np.arange(steps), turns)),
    )
    kernel = (within.conj() * (2 * window / window.sum())[:, None]).astype(np.complex64)
    shifted = (np.ascontiguousarray(frames) @ kernel.view(np.float32)).view(np.complex64) / between
    amplitude, drift, lag = np.zeros_like(shifted), np.zeros(len(frequencies)), min(16, steps // 2)
    for _ in range(3):
        others = uniform_filter1d(power(shifted - amplitude), 5, axis=0).clip(0)
        weights = 1 / (others + 0.02 * np.median(power(shifted), axis=0) + 1e-30)
        weights[[0, -1]] *= 1e-3
        if lag:  # the frequencies are mended by how fast the phases turn
            drift = np.angle(np.sum((weights * shifted)[lag:] * (weights * shifted)[:-lag].conj(), axis=0)) / lag
        turning = np.exp(1j * np.outer(np.arange(steps), drift))
        amplitude = _averaged(weights * shifted / turning) / _averaged(weights) * turning
    (least, most), usual = np.quantile(power(amplitude), (0.05, 0.95), axis=0), np.quantile(power(shifted), 0.1, axis=0)
    steady = (most < STEADY * least) & (least > 0.5 * usual)
    amplitude *= steady
    carrier = within[hop // 2 : hop // 2 + hop].conj().astype(np.complex64).view(np.float32)
    return ((amplitude * between).astype(np.complex64).view(np.float32) @ carrier.T).ravel()[: len(x)], steady


def _averaged(values: np.ndarray) -> np.ndarray:
    near, far = (gaussian_filter1d(values, s / STEP_SECONDS, axis=0, mode="constant") for s in MEMORY_SECONDS)
    return near + 0.2 * far
