"""The CSV log: one row per iteration of each block, channel and stage."""

from collections.abc import Sequence
from pathlib import Path

_FIRST_COLUMNS = b"block,channel,stage,iteration,objective,fidelity,regularizer,primal_residual,dual_residual"
HEADER = _FIRST_COLUMNS + b",stop\n"
KNOWN_HEADERS = (HEADER, _FIRST_COLUMNS + b"\n")  # stored logs may lack `stop`


def rows(block: int, channel: str, stage: str, steps: Sequence[Sequence[float]], stop: str) -> bytes:
    """Each of `steps` holds the columns from `iteration` to `dual_residual`. Only the last row has the `stop`."""
    numbers = (",".join(f"{value:.10g}" for value in step) for step in steps)
    return "".join(
        f"{block},{channel},{stage},{cells},{stop if row == len(steps) else ''}\n"
        for row, cells in enumerate(numbers, 1)
    ).encode()


def is_log(path: Path) -> bool:
    """Whether `path` is a log of epilog's, and not some CSV of the user's with the same name."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(HEADER)).startswith(KNOWN_HEADERS)
    except OSError:
        return False
