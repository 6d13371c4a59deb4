"""The picture of an RIR: the response, its decay and its spectrum."""

from typing import TYPE_CHECKING

import numpy as np

from epilog_cli.plots.figure import decibels, new_figure
from epilog_cli.room.acoustics import Acoustics

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POINTS = 1500
BANDS_PER_OCTAVE = 12


def draw_rir(rir: np.ndarray, rate: int, acoustics: Acoustics, title: str) -> "Figure":
    """Three panels for one channel, (frames,)."""
    figure = new_figure(title, width=9, height=8)
    response, decay, spectrum = figure.subplots(3, 1)
    decay.sharex(response)
    _draw_response(response, rir, rate)
    _draw_decay(decay, rir, rate, acoustics)
    _draw_spectrum(spectrum, rir, rate)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure


def _draw_response(axes: "Axes", rir: np.ndarray, rate: int) -> None:
    starts = _block_starts(len(rir))
    low, high = np.minimum.reduceat(rir, starts), np.maximum.reduceat(rir, starts)
    axes.plot(np.repeat(starts / rate, 2), np.column_stack([low, high]).ravel(), linewidth=0.7)
    axes.set(title="Response", xlabel="Time (s)", ylabel="Amplitude (full scale = 1)")
    axes.margins(x=0.01)


def _draw_decay(axes: "Axes", rir: np.ndarray, rate: int, acoustics: Acoustics) -> None:
    starts = _block_starts(len(rir))
    level = decibels(np.add.reduceat((rir / np.abs(rir).max()) ** 2, starts) / np.diff(starts, append=len(rir)))
    axes.plot(starts / rate, level, color="0.7", linewidth=0.7, label="power, relative to the peak")
    frames = _block_starts(len(acoustics.curve))
    figures = acoustics.broadband
    name, time = ("T30", figures.t30) if figures.t30 else ("T20", figures.t20)
    label = "decay curve" + (f", {name} = {time:.2f} s" if time else "")
    axes.plot((acoustics.onset + frames) / rate, acoustics.curve[frames], color="C3", label=label)
    axes.axhline(-acoustics.peak_to_noise, color="0.2", linestyle=":", label="noise floor")
    axes.set(title="Decay", xlabel="Time (s)", ylabel="Level (dB)", ylim=(-min(acoustics.peak_to_noise + 15, 140), 5))
    axes.legend(loc="upper right")


def _draw_spectrum(axes: "Axes", rir: np.ndarray, rate: int) -> None:
    size = max(len(rir), rate)
    power = np.abs(np.fft.rfft(rir, size)) ** 2
    lowest = min(20, rate / 8)
    edges = lowest * 2 ** np.arange(0, np.log2(rate / 2 / lowest), 1 / BANDS_PER_OCTAVE)
    bins = np.unique((edges * size / rate).astype(int))
    widths = np.diff(bins, append=len(power))
    level = decibels(np.add.reduceat(power, bins) / widths)
    axes.semilogx((bins + (widths - 1) / 2) * rate / size, level)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(title=f"Spectrum, in 1/{BANDS_PER_OCTAVE} octaves", xlabel="Frequency (Hz)", ylabel="Gain (dB)")
    axes.set(xlim=(lowest, rate / 2), ylim=(level.max() - 60, level.max() + 5))


def _block_starts(frames: int) -> np.ndarray:
    return np.arange(0, frames, max(1, frames // POINTS))
