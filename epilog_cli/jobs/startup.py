"""Set up a process that exists to restore files. These settings are process-wide, so the Python API makes none."""

import ctypes
import gc
import importlib.util
import sys
from functools import cache

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
UNUSED_BY_SCIPY = ("f2py", "testing")


@cache
def prepare_process() -> None:
    """Import NumPy and SciPy in two thirds of the usual time, and have freed memory kept for reuse."""
    gc.disable()
    try:
        _defer_unused_numpy()
        importlib.import_module("scipy.fft")
        gc.freeze()
    finally:
        gc.enable()
    # The solver's arrays come and go by the megabyte. glibc would return each to the kernel and fault it in again.
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        library.mallopt(M_MMAP_THRESHOLD, 16 << 20)
        library.mallopt(M_TRIM_THRESHOLD, 256 << 20)


def _defer_unused_numpy() -> None:
    """SciPy fetches every attribute of NumPy, which loads a Fortran parser and unittest. Let them load on first use."""
    numpy = importlib.import_module("numpy")
    for name in UNUSED_BY_SCIPY:
        spec = None if f"numpy.{name}" in sys.modules else importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
