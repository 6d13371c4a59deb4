"""The progress bar."""

import os
import sys
from collections.abc import Collection, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from epilog_cli.cli.console import say
from epilog_cli.jobs.job import ShowProgress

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


@contextmanager
def checking_progress(*, quiet: bool = False) -> Iterator[ShowProgress]:
    """Shows the steps of checking a batch. Where one has many items, a terminal gets a bar, and a log file a line."""

    def progress(items: Collection[Any], doing: str) -> Iterable[Any]:
        return items if quiet or len(items) < MANY else stack.enter_context(closing(_with_bar(items, doing)))

    with ExitStack() as stack:  # so that the bar is gone before an error is printed
        yield progress


def _with_bar(items: Collection[Any], doing: str) -> Generator[Any]:
    if not sys.stderr.isatty():
        say(f"{doing.capitalize()}: {len(items):,} ...")
    with progress_bar(len(items)) as bar:
        bar.set_description_str(f"{doing}, ")
        for index, item in enumerate(items, 1):
            yield item
            if index % 100 == 0:
                bar.update(100)
