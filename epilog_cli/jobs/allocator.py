"""Have the C library keep freed memory for reuse."""

import ctypes
import sys
from functools import cache

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


@cache
def keep_freed_memory() -> None:
    """The solver's arrays come and go by the megabyte, and glibc would return each to the kernel and fault it in again.

    That costs a tenth of a run. The setting holds for the process, so the Python API leaves it alone.
    """
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        library.mallopt(M_MMAP_THRESHOLD, 16 << 20)
        library.mallopt(M_TRIM_THRESHOLD, 256 << 20)
