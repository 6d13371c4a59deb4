"""Set up a process that exists to restore files. These settings are process-wide, so the Python API makes none."""

import ctypes
import gc
import importlib.util
import os
import sys
from functools import cache

from epilog_cli.system.signals import interrupt_deferred

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
MIB = 1 << 20
SELDOM_USED = ("f2py", "testing", "ma", "polynomial")  # of NumPy


@cache
def prepare_process() -> None:
    """Import the package without collecting garbage on the way, and have freed memory kept for reuse."""
    gc.disable()
    try:
        with interrupt_deferred():
            _put_off_imports()
            importlib.import_module("epilog_cli.jobs.process")
        gc.freeze()
    finally:
        gc.enable()
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        _keep_heap(library)


def _put_off_imports() -> None:
    """SciPy asks NumPy for all its names, which would import these parts and take a fifth of the start-up."""
    import numpy as np

    for part in SELDOM_USED:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[name] = vars(np)[part] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])


def _keep_heap(library: ctypes.CDLL) -> None:
    """The solver's arrays come and go by the megabyte. glibc would return each to the kernel and fault it in again."""
    import numpy as np

    library.mallopt(M_MMAP_THRESHOLD, 16 * MIB)
    library.mallopt(M_TRIM_THRESHOLD, 256 * MIB)
    # NumPy asks for huge pages under large arrays, and the heap keeps them for small ones. Untouched, they are free.
    reserve = [np.empty(15 * MIB, np.uint8) for _ in range(16)]
    del reserve
    os.register_at_fork(after_in_parent=lambda: library.malloc_trim(0))  # from then on, the workers do the solving
