"""Ctrl-C is the parent's to handle, not its workers'."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def ignoring_interrupts() -> Iterator[None]:
    """Start worker processes in here. They inherit that Ctrl-C is ignored, which covers their start-up too."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
