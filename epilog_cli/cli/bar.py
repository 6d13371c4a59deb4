"""The progress bar."""

import os
import sys
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from epilog_cli.cli.console import say

FORMAT = "{percentage:3.0f}%|{bar}| {desc}{elapsed} gone, {remaining} left"
MANY = 5000  # files; fewer are planned in a moment


def progress_bar(total: int) -> Any:
    """A tqdm bar that shows only on a terminal. One that reports no size, as in a container, is taken as 80 x 24."""
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # no thread of its own, which would be in the way when workers are forked
    shown = sys.stderr.isatty()
    sized = shown and all(os.get_terminal_size(sys.stderr.fileno()))
    size: dict[str, Any] = {"dynamic_ncols": True} if sized else {"ncols": 80, "nrows": 24}
    return tqdm(total=total, bar_format=FORMAT, leave=False, smoothing=0, miniters=0, disable=not shown, **size)


def watch_planning(items: Collection[Any], doing: str, *, quiet: bool = False) -> Iterable[Any]:
    """The `items` of one step of planning. If they are many, a terminal gets a bar, and a log file a line."""
    return items if quiet or len(items) < MANY else _watched(items, doing)


def _watched(items: Collection[Any], doing: str) -> Iterator[Any]:
    if not sys.stderr.isatty():
        say(f"{doing.capitalize()}: {len(items):,} ...")
    with progress_bar(len(items)) as bar:
        bar.set_description_str(f"{doing}, ")
        for index, item in enumerate(items, 1):
            yield item
            if index % 100 == 0:
                bar.update(100)
