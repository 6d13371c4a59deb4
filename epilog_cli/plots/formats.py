"""The file formats of plots."""

from pathlib import Path

from epilog_cli.system.errors import SettingsError

EXTENSIONS = (".png", ".svg", ".pdf")


def plot_format(path: Path) -> str:
    """The format that the extension of `path` picks, by matplotlib's name for it."""
    if path.suffix.lower() not in EXTENSIONS:
        raise SettingsError(f"{path}: the extension picks the plot's format. Use {', '.join(EXTENSIONS)}.")
    return path.suffix[1:].lower()
