"""The CSV log: one row per iteration of each block, channel and stage."""

from collections.abc import Iterable, Sequence
from pathlib import Path

HEADER = b"block,channel,stage,iteration,objective,fidelity,regularizer,primal_residual,dual_residual\n"


def rows(block: int, channel: str, stage: str, steps: Iterable[Sequence[float]]) -> bytes:
    """Each of `steps` holds the columns from `iteration` on."""
    numbers = (",".join(f"{value:.10g}" for value in step) for step in steps)
    return "".join(f"{block},{channel},{stage},{cells}\n" for cells in numbers).encode()


def is_log(path: Path) -> bool:
    """Whether `path` is a log of epilog's, and not some CSV of the user's with the same name."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(HEADER)) == HEADER
    except OSError:
        return False
