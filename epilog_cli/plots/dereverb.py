"""The picture of one run: spectrograms before and after, its stretches, and the solver's progress."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from epilog_cli.plots.figure import COLOUR_MAP, decibels, new_figure, save_figure
from epilog_cli.plots.spectrogram import Spectrogram
from epilog_cli.plots.stretches import MOST_LANES, Lanes, Stretch, draw_stretches, lanes_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

RANGE_DB = 70
MAX_CURVES = 32
FREQUENCY_TICKS = (0.25, 1, 2, 4, 8, 16, 32, 64, 128)  # kHz
TICK_GAP = 0.12  # of a spectrogram's height: room for a label and some space
ABOVE_RIGHT: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "columnspacing": 1}
LANE_HEIGHT = 0.11  # of a spectrogram's


class Log(Protocol):
    """The solver's record of one block. Each step has an iteration, an objective and the two residuals."""

    @property
    def steps(self) -> Sequence[Any]: ...


class DereverbPlot:
    """Gathers a run while it streams by, in memory that does not grow with its length, and draws it.

    The run's `frames` begin `start` seconds into the input.
    """

    def __init__(self, rate: float, frames: int, title: str, *, start: float = 0.0) -> None:
        self._start = start
        self.figure = new_figure(title, width=10, height=8)
        self._before, self._after = Spectrogram(rate, frames), Spectrogram(rate, frames)
        self._curves: list[np.ndarray] = []
        self._logs_seen = 0
        self._stride = 1

    def add_before(self, chunk: np.ndarray) -> None:
        """Take in the recording's next (n, channels) samples."""
        self._before.add(chunk)

    def add_after(self, chunk: np.ndarray) -> None:
        """Take in the result's next (n, channels) samples."""
        self._after.add(chunk)

    def add_log(self, log: Log) -> None:
        """Take in one block's log. Of many, an evenly spaced choice is kept."""
        if not log.steps:
            return
        if self._logs_seen % self._stride == 0:
            rows = [(step.iteration, step.objective, step.primal_residual, step.dual_residual) for step in log.steps]
            self._curves.append(np.array(rows, dtype=float).T)
        if len(self._curves) > MAX_CURVES:
            self._curves, self._stride = self._curves[::2], 2 * self._stride
        self._logs_seen += 1

    def save(self, path: Path, format: str, stretches: Sequence[Stretch] = ()) -> None:
        """Draw everything taken in, once, and write it as "png", "svg" or "pdf"."""
        iterated = any(curve.shape[1] > 1 for curve in self._curves)
        grid = self.figure.add_gridspec(2, 1, height_ratios=(7, 3 if iterated else 0.3))
        self._draw_spectrograms(self.figure.add_subfigure(grid[0]), lanes_of(stretches))
        below = self.figure.add_subfigure(grid[1])
        if iterated:
            self._draw_progress(*below.subplots(1, 2))
        else:
            below.suptitle("Each solve took one step" if self._curves else "Nothing had to be solved", size="medium")
        save_figure(self.figure, path, format)

    def _draw_spectrograms(self, panel: "SubFigure", lanes: Lanes) -> None:
        levels = {"Before": decibels(self._before.finish()), "After": decibels(self._after.finish())}
        loudest = max(-120, *(level.max() for level in levels.values()))
        times, kilohertz = self._start + self._before.time_edges, self._before.frequency_edges / 1000
        unit, seconds = ("min", 60) if times[-1] > 600 else ("s", 1)
        strip_height = [LANE_HEIGHT * min(len(lanes), MOST_LANES)] if lanes else []
        rows = panel.subplots(2 + len(strip_height), 1, sharex=True, height_ratios=[*strip_height, 1, 1])
        pair, ticks = rows[-2:], _frequency_ticks(kilohertz[-1])
        if lanes:
            draw_stretches(rows[0], lanes, start=times[0], end=times[-1], unit=seconds)
        for axes, (name, level) in zip(pair, levels.items(), strict=True):
            scale = {"cmap": COLOUR_MAP, "vmin": loudest - RANGE_DB, "vmax": loudest}
            mesh = axes.pcolormesh(times / seconds, kilohertz, level, rasterized=True, **scale)
            axes.set_yscale("function", functions=(lambda f: np.sqrt(np.abs(f)), np.square))  # room for the harmonics
            axes.set_yticks(ticks, map(str, ticks))
            axes.set(title=name, ylabel="Frequency (kHz)", ylim=(0, kilohertz[-1]))
        pair[1].set(xlabel=f"Time ({unit})", xlim=times[[0, -1]] / seconds)
        panel.colorbar(mesh, ax=pair, label="Level (dBFS)", pad=0.015, aspect=35)

    def _draw_progress(self, objective_axes: "Axes", residual_axes: "Axes") -> None:
        several = len(self._curves) > 1
        style: dict[str, Any] = {"alpha": 0.5, "linewidth": 0.8} if several else {"marker": ".", "markersize": 3}
        for iteration, objective, primal, dual in self._curves:
            objective_axes.plot(iteration, _positive(objective - objective.min()), color="C2", **style)
            for residual, colour in ((primal, "C0"), (dual, "C1")):
                residual_axes.plot(iteration, _positive(residual), color=colour, **style)
        if any((curve[2:] > 0).any() for curve in self._curves):
            residual_axes.set_yscale("log")
            residual_axes.legend(["primal", "dual"], ncols=2, frameon=False, **ABOVE_RIGHT)
        else:
            _leave_blank(residual_axes, "No residuals were logged")
        if any(np.ptp(curve[1]) > 0 for curve in self._curves):
            objective_axes.set_yscale("log")
        else:
            _leave_blank(objective_axes, "The objective never changed")
        shown = f" ({len(self._curves)} of {self._logs_seen} solves)" if several else ""
        objective_axes.set(title=f"Objective{shown}", ylabel="Above minimum")
        residual_axes.set_title("Residuals", x=0.25)  # beside the legend
        residual_axes.set_ylabel("Norm")
        for axes in (objective_axes, residual_axes):
            axes.set_xlabel("Iteration")
            axes.locator_params(axis="x", integer=True)
            axes.grid(alpha=0.3)


def _frequency_ticks(top: float) -> list[float]:
    """Those up to `top` kHz whose labels keep clear of each other on the square-root scale."""
    ticks: list[float] = []
    for tick in FREQUENCY_TICKS:
        if tick <= top and (not ticks or tick**0.5 - ticks[-1] ** 0.5 >= TICK_GAP * top**0.5):
            ticks.append(tick)
    return ticks


def _positive(values: np.ndarray) -> np.ndarray:
    """`values` with a gap for each that a logarithmic axis cannot show."""
    return np.where(values > 0, values, np.nan)


def _leave_blank(axes: "Axes", reason: str) -> None:
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", va="center")
    axes.tick_params(labelleft=False, labelbottom=False)
