"""The paper's two figures: the function psi, and the variables that each method ends with."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epilog_cli.plots.figure import COLOUR_MAP, new_figure
from epilog_cli.solver import DCT, LogMagnitude

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PSI = LogMagnitude(alpha=1, epsilon=0.1)
PSI_TOP = 4
LOG_RANGE = 9  # of log|z| below the loudest coefficient: 78 dB
CEPSTRUM_TOP = 4


class Column(NamedTuple):
    """One method in Figure 2. `z` and `sigma` are (frames, bins), but `sigma` is empty where the method has none."""

    name: str
    si_snr: float | None
    z: np.ndarray
    sigma: np.ndarray


def psi_figure() -> "Figure":
    """Figure 1: psi over real z and sigma, and its slices through the minimiser for z = 1."""
    title = f"Figure 1. The coupling ψ for alpha = {PSI.alpha} and epsilon = {PSI.epsilon}"
    figure = new_figure(title, width=10, height=3.3)
    surface, by_sigma, by_z = figure.subplots(1, 3, width_ratios=(1.25, 1, 1))
    psi = np.vectorize(lambda z, sigma: PSI.coupling(np.array([z]), np.array([sigma])))
    z, sigma = np.linspace(-3, 3, 121), np.linspace(-2, 2, 81)
    best = PSI.link(np.ones(1))[0]

    levels = np.linspace(-1, PSI_TOP, 21)
    filled = surface.contourf(z, sigma, psi(z, sigma[:, None]), levels, cmap="gray", extend="max")
    figure.colorbar(filled, ticks=levels[::4])
    surface.plot(z, PSI.link(z), color="red", label=r"$\sigma^\star_z \approx \log|z|$")
    surface.axvline(1, color="C0", linestyle=":", linewidth=2)
    surface.axhline(best, color="C2", linestyle=":", linewidth=2)
    surface.set(xlabel="$z$", ylabel=r"$\sigma$", title=r"$\psi(z, \sigma)$ and its minimisers")
    surface.legend(loc="lower left")

    by_sigma.plot(sigma, psi(1, sigma), color="C0")
    by_sigma.plot(best, psi(1, best), "*", color="red", markersize=12)
    by_sigma.set(xlabel=r"$\sigma$", ylabel=r"$\psi(1, \sigma)$", title="Slice at $z = 1$")
    by_z.plot(z, psi(z, best), color="C2")
    by_z.set(xlabel="$z$", ylabel=r"$\psi(z, \sigma^\star_1)$", title=r"Slice at $\sigma = \sigma^\star_1$")
    for axes in (by_sigma, by_z):
        axes.set_ylim(0, PSI_TOP)
        axes.grid(alpha=0.3)
    return figure


def variables_figure(columns: Sequence[Column], truth: np.ndarray, rate: int) -> "Figure":
    """Figure 2: log|z|, sigma and the cepstrum for each of `columns`, and for the spectrogram `truth`.

    Frames overlap by half. Sigma's unit differs between domains, so each panel of that row has a scale of its own.
    """
    figure = new_figure("Figure 2. What each method finds for the first pair, and its SI-SNR", width=13, height=6.5)
    grid = figure.subplots(3, len(columns) + 1, sharex=True, sharey="row")
    frames, bins = truth.shape
    seconds = frames * (bins - 1) / rate
    frequency, quefrency = (0, seconds, 0, rate / 2000), (0, seconds, 0, 1000 * bins / rate)
    top = np.log(np.abs(truth).max())

    for (upper, middle, lower), column in zip(
        grid.T, [*columns, Column("truth", None, truth, np.abs(truth))], strict=True
    ):
        level = np.log(np.maximum(np.abs(column.z), np.exp(top - LOG_RANGE)))
        levels = _show(upper, level, frequency, top - LOG_RANGE, top)
        cepstra = _show(lower, np.abs(DCT().forward(level)), quefrency, 0, CEPSTRUM_TOP)
        if column.sigma.size:
            _show(middle, column.sigma, frequency, *np.quantile(column.sigma, [0, 0.995]))
        else:
            middle.text(0.5, 0.5, "N/A", transform=middle.transAxes, ha="center", va="center")
        upper.set_title(column.name + ("" if column.si_snr is None else f"\n{column.si_snr:.2f} dB"))
        lower.set_xlabel("Time (s)")

    for axes, label in zip(grid[:, 0], ("Frequency (kHz)", "Frequency (kHz)", "Quefrency (ms)"), strict=True):
        axes.set_ylabel(label)
    figure.colorbar(levels, ax=grid[0], label=r"$\log|z|$", pad=0.01)
    _relative_bar(figure, grid[1])
    figure.colorbar(cepstra, ax=grid[2], label=r"$|\mathrm{DCT}\,\log|z||$", pad=0.01, extend="max")
    return figure


def _show(axes: "Axes", values: np.ndarray, extent: tuple[float, float, float, float], low: float, high: float) -> Any:
    return axes.imshow(values.T, COLOUR_MAP, aspect="auto", origin="lower", extent=extent, vmin=low, vmax=high)


def _relative_bar(figure: "Figure", row: np.ndarray) -> None:
    image = row[-1].images[0]
    bar = figure.colorbar(image, ax=row, label=r"$\sigma$ (truth: $|z|$)", pad=0.01)
    bar.set_ticks(image.get_clim(), labels=["low", "high"])
