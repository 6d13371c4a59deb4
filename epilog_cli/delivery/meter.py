"""Integrated loudness and true peak, as ITU-R BS.1770 defines them, for audio of any rate and length."""

import math
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from epilog_cli.audio import layouts
from epilog_cli.delivery.blocks import overlapping
from epilog_cli.dsp import fft

FILTER_RATE = 48_000
K_WEIGHTING = (  # the standard's shelf and high-pass at FILTER_RATE, as numerator and denominator
    ((1.53512485958697, -2.69169618940638, 1.19839281085285), (1.0, -1.69065929318241, 0.73248077421585)),
    ((1.0, -2.0, 1.0), (1.0, -1.99004745483398, 0.99007225036621)),
)
OFFSET_DB = -0.691  # takes away the K-weighting's gain at 997 Hz
STEP_SECONDS = 0.1  # also longer than the K-weighting rings
STEPS_PER_BLOCK = 4
ABSOLUTE_GATE = -70.0  # LUFS: quieter blocks are silence
RELATIVE_GATE = 0.1  # of the mean power: quieter blocks are pauses
SURROUND_WEIGHT = 1.41
SURROUNDS = layouts.BACK | layouts.SIDE | 0x100  # and the back centre
PEAK_RATE, MOST_OVERSAMPLING = 192_000, 8
ROLL_OFF = 0.02  # the share of the band that the interpolation fades out, so that it does not ring past a margin


class Reading(NamedTuple):
    """The K-weighted `powers` of the standard's 400 ms blocks, and the true `peak` with full scale at 1."""

    powers: np.ndarray
    peak: float

    @property
    def peak_db(self) -> float:
        return 20 * math.log10(self.peak) if self.peak else -math.inf

    def loudness(self, *, gain_db: float = 0.0, gate: float = ABSOLUTE_GATE) -> float:
        """In LUFS, after a gain. It is minus infinity if no block is above the absolute `gate`."""
        powers = self.powers * 10 ** ((gain_db + OFFSET_DB) / 10)
        powers = powers[powers > 10 ** (gate / 10)]
        return 10 * math.log10(powers[powers > RELATIVE_GATE * powers.mean()].mean()) if len(powers) else -math.inf


def measure(chunks: Iterable[np.ndarray], rate: int, weights: Sequence[float] | None = None) -> Reading:
    """Meter `chunks`, each (samples, channels). `weights` are those of the channels' powers, by default all 1.

    One number is kept for each 100 ms. Audio that is shorter than a block counts as one block.
    """
    step = max(1, round(STEP_SECONDS * rate))
    energies, length, peak = [np.zeros(0)], 0, 0.0
    for block in overlapping(chunks, step):
        size = fft.fast_length(block.shape[1])
        weighted = fft.irfft(fft.rfft(block.astype(np.float32), size) * _k_weighting(size, rate), size)
        squares = np.square(weighted[:, step : block.shape[1] - step], dtype=float)
        power = squares.sum(axis=0) if weights is None else np.asarray(weights) @ squares
        energies.append(np.add.reduceat(power, np.arange(0, len(power), step)))
        length += len(power)
        peak = max(peak, float(true_peaks(block, rate)[step:-step].max()))
    steps = np.concatenate(energies)
    if length < STEPS_PER_BLOCK * step:
        return Reading(np.array([steps.sum() / max(length, 1)]), peak)
    return Reading(
        np.convolve(steps[: length // step], np.ones(STEPS_PER_BLOCK), "valid") / (STEPS_PER_BLOCK * step), peak
    )


def true_peaks(block: np.ndarray, rate: int) -> np.ndarray:
    """For each sample of a `block` (channels, samples), the highest that any channel gets before the next sample.

    The waveform between the samples is interpolated by FFT, so the values near the block's ends are unreliable.
    """
    samples, size = block.astype(np.float32), fft.fast_length(block.shape[1])
    spectrum, peaks = fft.rfft(samples, size) * _roll_off(size), np.abs(samples).max(axis=0)
    oversampling = min(MOST_OVERSAMPLING, math.ceil(PEAK_RATE / rate))
    for _ in range(oversampling - 1):
        spectrum *= _advance(size, oversampling)
        np.maximum(peaks, np.abs(fft.irfft(spectrum, size)[:, : len(peaks)]).max(axis=0), out=peaks)
    return peaks


def channel_weights(mask: int, channels: int) -> list[float]:
    """For the loudspeakers of a WAV channel `mask`: the LFE does not count, and surrounds count 1.5 dB more.

    Five to eight channels without a mask are taken for surround sound in the usual order, as other meters take them.
    """
    mask = mask or (layouts.FLAC_MASKS.get(channels, 0) if channels > 4 else 0)
    speakers = [1 << bit for bit in range(mask.bit_length()) if mask >> bit & 1]
    weights = [0.0 if one == layouts.LFE else SURROUND_WEIGHT if one & SURROUNDS else 1.0 for one in speakers]
    return (weights + [1.0] * channels)[:channels]


@lru_cache(2)
def _roll_off(size: int) -> np.ndarray:
    below_nyquist = 1 - 2 * fft.rfftfreq(size)
    return (np.sin(np.pi / 2 * np.minimum(below_nyquist / ROLL_OFF, 1)) ** 2).astype(np.float32)


@lru_cache(2)
def _advance(size: int, oversampling: int) -> np.ndarray:
    """The spectrum of a shift by 1 / `oversampling` of a sample."""
    return np.exp(2j * np.pi * fft.rfftfreq(size) / oversampling).astype(np.complex64)


@lru_cache(2)
def _k_weighting(size: int, rate: int) -> np.ndarray:
    """The filter's gain in each bin. Above 24 kHz it stays as it is there."""
    return np.interp(fft.rfftfreq(size, 1 / rate), np.arange(FILTER_RATE // 2 + 1), _gain_per_hertz()).astype("f4")


@cache
def _gain_per_hertz() -> np.ndarray:
    responses = (fft.rfft(np.array(b), FILTER_RATE) / fft.rfft(np.array(a), FILTER_RATE) for b, a in K_WEIGHTING)
    return np.abs(math.prod(responses))
