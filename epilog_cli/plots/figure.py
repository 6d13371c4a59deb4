"""What all figures share: the canvas, titles that stay plain text, decibels and saving."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from epilog_cli.plots.lettering import lettering
from epilog_cli.system.extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 120
COLOUR_MAP = "magma"
TITLE_CHARACTERS = 90


def new_figure(title: str, *, width: float, height: float) -> "Figure":
    """An empty figure, sized in inches. It bypasses pyplot, so it needs no display and leaves no global state."""
    module = require("matplotlib.figure", extra="plot", purpose="Drawing a plot")
    figure: Figure = module.Figure(figsize=(width, height), dpi=DPI, layout="constrained")
    text, style = lettering(title, most=TITLE_CHARACTERS)
    figure.suptitle(text, **style)
    return figure


def save_figure(figure: "Figure", path: Path, format: str) -> None:
    """Write `figure` as `format` ("png", "svg" or "pdf"), whatever the extension of `path`."""
    figure.savefig(path, format=format, dpi=DPI)


def decibels(power: np.ndarray) -> np.ndarray:
    """10 log10(power), finite for silence too."""
    return 10 * np.log10(np.maximum(power, 1e-30))
