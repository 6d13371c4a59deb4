"""Set up a process that exists to restore files. These settings are process-wide, so the Python API makes none."""

import ctypes
import gc
import importlib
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
            importlib.import_module("epilog_cli.jobs.process")
        gc.freeze()
    finally:
        gc.enable()
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        _keep_heap(library)


def _keep_heap(library: ctypes.CDLL) -> None:
    """The solver's arrays come and go by the megabyte. glibc would return each to the kernel and fault it in again."""
    import numpy as np

    library.mallopt(M_MMAP_THRESHOLD, 16 * MIB)
    library.mallopt(M_TRIM_THRESHOLD, 256 * MIB)
    # NumPy asks for huge pages under large arrays, and the heap keeps them for small ones. Untouched, they are free.
    reserve = [np.empty(15 * MIB, np.uint8) for _ in range(16)]
    del reserve
