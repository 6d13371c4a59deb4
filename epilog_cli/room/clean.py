"""Make a measured RIR fit for use: find its direct sound, drop its lead-in and noise floor, and read its tail."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.resample import resample
from epilog_cli.dsp.spectra import quantile, smooth
from epilog_cli.room.imprint import Pattern
from epilog_cli.room.speech_spectrum import speech_shape
from epilog_cli.room.transfer import Transfer

LEAD_SECONDS = 0.02  # kept before the first arrival
BUILD_UP_SECONDS = 0.25  # the longest time from the first arrival to the strongest
LONGEST_SECONDS = 6.0
KEPT_TRANSFERS = 3  # a whole block needs so many
NEGLIGIBLE = 1e-5  # the share of the energy that the dropped end of the tail may hold


@dataclass(frozen=True)
class Response:
    """An RIR as float32 `samples` (channels, taps) at `rate`, and the fractional tap of each `direct` sound."""

    samples: np.ndarray
    rate: int
    direct: np.ndarray
    _transfers: dict[tuple[int, int], Transfer] = field(default_factory=dict, init=False, repr=False)

    def pick(self, channels: list[int]) -> Self:
        return replace(self, samples=self.samples[channels], direct=self.direct[channels])

    def drifted(self, ppm: float) -> Self:
        """The same room with every path taking `ppm` parts per million longer."""
        factor = 1 + ppm * 1e-6
        samples = resample(self.samples.T, self.rate, self.rate * factor).T.astype(np.float32)
        return replace(self, samples=samples, direct=self.direct * factor)

    def transfer(self, size: int, bins: int) -> Transfer:
        """The frequency response with the first channel's direct sound at time 0. A recording's blocks share it."""
        found = self._transfers.pop((size, bins), None) or Transfer(self.samples, self.direct[0], size, bins)
        self._transfers[size, bins] = found
        for stale in list(self._transfers)[:-KEPT_TRANSFERS]:  # every stretch may have a length of its own
            self._transfers.pop(stale, None)
        return found

    @cached_property
    def pattern(self) -> Pattern:
        """That of the first channel."""
        return Pattern(self.samples[0], self.rate)

    @property
    def polarity(self) -> int:
        """The sign of the first channel's direct sound."""
        return -1 if self.samples[0, : round(self.direct[0]) + 1][-1] < 0 else 1


def crop(samples: np.ndarray, rate: int, new_rate: int) -> Response:
    """The RIR `samples` (taps, channels) at `new_rate`, from just before its first arrival, at unit gain for speech.

    The cut follows the first arrival and not the peak, which in a hall may be a reflection 100 ms later.
    """
    level = np.abs(samples) / np.abs(samples).max()
    envelope = level.max(axis=1)
    earliest = max(0, int(envelope.argmax() - BUILD_UP_SECONDS * rate))
    onset, lead = earliest + int((envelope[earliest:] > 0.1).argmax()), round(LEAD_SECONDS * rate)
    kept = samples[max(0, onset - lead) : onset + round(LONGEST_SECONDS * rate)] / np.abs(samples).max()
    kept = np.pad(kept, ((max(0, lead - onset), 0), (0, 0)))
    direct = (np.abs(kept) >= 0.5 * np.abs(kept).max(axis=0)).argmax(axis=0)
    taps = _without_dead_end(resample(np.pad(kept, ((0, lead), (0, 0))), rate, new_rate).T)

    size = fft.fast_length(max(taps.shape[1], 1024))
    weights = speech_shape(fft.rfftfreq(size, 1 / new_rate))
    gain = np.sqrt(np.max(np.abs(fft.rfft(taps, size)) ** 2 @ weights) / weights.sum())
    return Response((taps / gain).astype(np.float32), new_rate, direct * new_rate / rate)


def denoise(response: Response) -> Response:
    """Fade each octave out where its decay meets the noise floor, which is read off the last fifth of the RIR."""
    rate, (channels, length) = response.rate, response.samples.shape
    size = fft.fast_length(length + rate // 10)
    spectrum, octave = fft.rfft(response.samples, size), np.log2(fft.rfftfreq(size, 1 / rate) / 125 + 1e-9)
    lowpasses = [np.clip(k + 1 - octave, 0, 1) for k in range(int(octave[-1]))]
    late = np.arange(length) > response.direct.max() + 0.05 * rate
    clean = np.zeros((channels, length), np.float32)
    for below, above in pairwise([0, *lowpasses, 1]):
        band = fft.irfft(spectrum * np.asarray(above - below, np.float32), size)[:, :length]
        envelope = smooth(band**2, 0.05 * rate) + 1e-30
        floor = quantile(envelope[:, length * 4 // 5 :], 0.5, 1)[:, None]
        clean += band * np.minimum.accumulate(np.where(late, np.maximum(1 - 1.3 * floor / envelope, 0), 1), axis=1)
    return replace(response, samples=_without_dead_end(clean))


def read_tail(response: Response) -> tuple[float | None, float]:
    """The decay time in seconds (None without a tail), and the share of the energy that a cut took off the end."""
    energy = _frame_energy(response.samples[0, round(response.direct[0]) :], response.rate, 0.02)
    total, tail = energy.sum(), energy[2:]
    tail = tail[: np.count_nonzero(np.maximum.accumulate(tail[::-1]) > 1e-4 * tail.max(initial=0))]
    if len(tail) < 3 or tail.sum() < 1e-4 * total:
        return None, 0.0
    slope = np.polyfit(np.arange(len(tail)), np.log(tail + 1e-6 * tail.max()), 1)[0]
    if slope > -0.02:
        return None, 0.0
    return float(np.log(1e-6) / slope * 0.02), float(min(1, energy[-1] / np.expm1(-slope) / total))


def _frame_energy(x: np.ndarray, rate: int, seconds: float) -> np.ndarray:
    size = max(1, round(seconds * rate))
    return np.sum(x[: len(x) // size * size].reshape(-1, size).astype(np.float64) ** 2, axis=1)


def _without_dead_end(taps: np.ndarray) -> np.ndarray:
    remaining = np.cumsum(np.sum(taps.astype(np.float64) ** 2, axis=0)[::-1])
    return taps[:, : max(1, np.count_nonzero(remaining > NEGLIGIBLE * remaining[-1]))]
