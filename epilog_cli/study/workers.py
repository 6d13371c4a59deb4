"""A `map` over this machine's cores, for tasks of a second or two."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any

from epilog_cli.errors import InputError
from epilog_cli.jobs.interrupts import ignoring_interrupts

Map = Callable[..., Iterator[Any]]


@contextmanager
def workers(count: int) -> Iterator[Map]:
    """A function like `map` that keeps the order. Leaving the block ends the workers at once."""
    if count == 1:
        yield map
        return
    lifeline, parent_end = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _hold, (lifeline,))

    def spread(function: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
        with ignoring_interrupts():
            futures = [pool.submit(function, *task) for task in zip(*arguments, strict=True)]
        return (future.result() for future in futures)  # `pool.map` would cancel them, which upsets a dying pool

    try:
        yield spread
    except BrokenProcessPool:
        raise InputError("a worker process was killed, perhaps for want of memory. Try again with --jobs 1.") from None
    finally:
        parent_end.close()
        pool.shutdown()


def _hold(lifeline: Connection) -> None:
    """End this worker once the parent lets go or is killed. Else it would finish its tasks, or wait for ever."""

    def watch() -> None:
        wait([lifeline])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
