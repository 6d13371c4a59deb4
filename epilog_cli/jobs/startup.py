"""Set up a process that exists to restore files. These settings are process-wide, so the Python API makes none."""

import ctypes
import gc
import importlib
import sys
from functools import cache

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


@cache
def prepare_process() -> None:
    """Import the package without collecting garbage on the way, and have freed memory kept for reuse."""
    gc.disable()
    try:
        importlib.import_module("epilog_cli.jobs.process")
        gc.freeze()
    finally:
        gc.enable()
    # The solver's arrays come and go by the megabyte. glibc would return each to the kernel and fault it in again.
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        library.mallopt(M_MMAP_THRESHOLD, 16 << 20)
        library.mallopt(M_TRIM_THRESHOLD, 256 << 20)
