"""A spectrogram of fixed size, gathered from a stream of any length."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epilog_cli.dsp import fft

WINDOW_SECONDS = 0.032
MAX_COLUMNS = 1000
MAX_FREQUENCY = 24_000
BATCH = 1 << 16  # samples per channel that are transformed at once


class Spectrogram:
    """Power by time and frequency, averaged over channels and over the frames that share a column.

    A full-scale sine reads 1, that is 0 dBFS.
    """

    def __init__(self, rate: float, frames: int) -> None:
        size = 4 * max(2, round(WINDOW_SECONDS * rate / 4))
        window = np.sin(np.pi * np.arange(size) / size) ** 2
        self._window = (2 * window / window.sum()).astype(np.float32)
        self._hop = size // 4 if frames < MAX_COLUMNS * size // 2 else size // 2
        hops = max(1, math.ceil(frames / self._hop))
        self._hops_per_column = math.ceil(hops / MAX_COLUMNS)
        columns = math.ceil(hops / self._hops_per_column)
        bins = min(size // 2, int(MAX_FREQUENCY * size / rate)) + 1

        self.time_edges = np.arange(columns + 1) * self._hops_per_column * self._hop / rate
        self.frequency_edges = np.maximum(0, np.arange(bins + 1) - 0.5) * rate / size
        self._sums = np.zeros((columns, bins))
        self._counts = np.zeros(columns)
        self._hops_done = 0
        self._pending: np.ndarray | None = None

    def add(self, chunk: np.ndarray) -> None:
        """Take in the next (n, channels) samples."""
        if self._pending is None:  # this much silence centres each frame on its hop
            self._pending = np.zeros((chunk.shape[1], (len(self._window) - self._hop) // 2), np.float32)
        for start in range(0, len(chunk), BATCH):
            samples = np.concatenate([self._pending, chunk[start : start + BATCH].T], axis=1, dtype=np.float32)
            self._pending = samples[:, self._gather(samples) * self._hop :]

    def finish(self) -> np.ndarray:
        """End the stream, and return the power, (bins, columns)."""
        if self._pending is not None:
            self.add(np.zeros((len(self._window), len(self._pending))))
        return self._sums.T / np.maximum(self._counts, 1)

    def _gather(self, samples: np.ndarray) -> int:
        """Add every whole frame of `samples`, (channels, n), to its column, and return how many there were."""
        if samples.shape[1] < len(self._window):
            return 0
        frames = sliding_window_view(samples, len(self._window), axis=1)[:, :: self._hop]
        count = frames.shape[1]
        columns = (self._hops_done + np.arange(count)) // self._hops_per_column
        columns = columns[columns < len(self._counts)]
        for channel in frames:
            spectra = fft.rfft(channel[: len(columns)] * self._window)[:, : self._sums.shape[1]]
            np.add.at(self._sums, columns, np.abs(spectra).astype(float) ** 2)
            np.add.at(self._counts, columns, 1)
        self._hops_done += count
        return count
