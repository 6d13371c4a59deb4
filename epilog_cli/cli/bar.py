"""The progress bar."""

import os
import sys
from typing import Any

FORMAT = "{percentage:3.0f}%|{bar}| {desc}{elapsed} gone, {remaining} left"


def progress_bar(total: int) -> Any:
    """A tqdm bar that shows only on a terminal. One that reports no size, as in a container, is taken as 80 x 24."""
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # no thread of its own, which would be in the way when workers are forked
    shown = sys.stderr.isatty()
    sized = shown and all(os.get_terminal_size(sys.stderr.fileno()))
    size: dict[str, Any] = {"dynamic_ncols": True} if sized else {"ncols": 80, "nrows": 24}
    return tqdm(total=total, bar_format=FORMAT, leave=False, smoothing=0, miniters=0, disable=not shown, **size)
