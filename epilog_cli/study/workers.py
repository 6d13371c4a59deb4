"""A `map` over this machine's cores, for tasks of a second or two."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from epilog_cli.errors import InputError

Map = Callable[..., Iterator[Any]]


@contextmanager
def workers(count: int) -> Iterator[Map]:
    """A function like `map` that keeps the order. Leaving the block drops the tasks that have not begun."""
    if count == 1:
        yield map
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)

    def spread(*arguments: Any) -> Iterator[Any]:
        # Ctrl-C is the parent's to handle. Workers begin here, and inherit that it is ignored.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            return pool.map(*arguments)
        finally:
            signal.signal(signal.SIGINT, handler)

    try:
        yield spread
    except BrokenProcessPool:
        raise InputError("a worker process was killed, perhaps for want of memory. Try again with --jobs 1.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """End with the parent. If that is killed, a pool's workers would wait for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
