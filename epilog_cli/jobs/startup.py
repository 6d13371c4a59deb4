"""Set up a process that exists to restore files. These settings are process-wide, so the Python API makes none."""

import ctypes
import gc
import importlib
import os
import sys
from functools import cache

from epilog_cli.system.signals import interrupt_deferred

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
MIB = 1 << 20


@cache
def prepare_process() -> None:
    """Import the package without collecting garbage on the way, and have freed memory kept for reuse."""
    gc.disable()
    try:
        with interrupt_deferred():
            importlib.import_module("epilog_cli.jobs.dereverb")
        gc.freeze()
    finally:
        gc.enable()
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        _keep_heap(library)


def _keep_heap(library: ctypes.CDLL) -> None:
    """The solver's arrays come and go by the megabyte. glibc would return each to the kernel and fault it in again."""
    library.mallopt(M_MMAP_THRESHOLD, 16 * MIB)
    library.mallopt(M_TRIM_THRESHOLD, 256 * MIB)
    os.register_at_fork(after_in_parent=lambda: library.malloc_trim(0))  # from then on, the workers do the solving
