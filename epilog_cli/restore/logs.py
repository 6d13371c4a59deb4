"""The logs of a recording's solves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from epilog_cli.solver import Step


@dataclass(frozen=True)
class BlockLog:
    """One solve: its `block` (from 1), `channel` ("1", "2", ... or "all"), `steps` and `stage`."""

    block: int
    channel: str
    steps: list[Step]
    stage: str


def summed(bands: Sequence[list[Step]]) -> list[Step]:
    """The log of a problem that was solved in `bands`. One that has stopped keeps its last values."""
    steps = []
    for k in range(max(map(len, bands))):
        rows = [band[k] if k < len(band) else band[-1]._replace(dual_residual=0.0) for band in bands]
        _, objective, fidelity, regularizer, primal, dual = zip(*rows, strict=True)
        steps.append(
            Step(k + 1, sum(objective), sum(fidelity), sum(regularizer), math.hypot(*primal), math.hypot(*dual))
        )
    return steps


def label(channels: Sequence[int]) -> str:
    """What the log calls some channels, counted from 0."""
    return str(channels[0] + 1) if len(channels) == 1 else "all"
