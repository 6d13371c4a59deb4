"""The logs of a recording's solves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from epilog_cli.solver import Step
from epilog_cli.solver.problem import Stop


class History(NamedTuple):
    """The `steps` of one solve, and why it came to a `stop`."""

    steps: list[Step]
    stop: Stop


@dataclass(frozen=True)
class BlockLog:
    """One solve: its `block` (from 1), `channel` ("1", "2", ... or "all"), `steps`, `stage`, and why it stopped."""

    block: int
    channel: str
    steps: list[Step]
    stage: str
    stop: Stop = "iterations"


def summed(parts: Sequence[History]) -> History:
    """The log of a problem that was solved in independent `parts`, such as bands.

    A part that has stopped keeps its last values. The whole has converged if every part has.
    """
    bands, steps = [part.steps for part in parts], []
    for k in range(max(map(len, bands))):
        rows = [band[k] if k < len(band) else band[-1]._replace(dual_residual=0.0) for band in bands]
        _, objective, fidelity, regularizer, primal, dual = zip(*rows, strict=True)
        steps.append(
            Step(k + 1, sum(objective), sum(fidelity), sum(regularizer), math.hypot(*primal), math.hypot(*dual))
        )
    return History(steps, "converged" if all(part.stop == "converged" for part in parts) else "iterations")


def label(channels: Sequence[int]) -> str:
    """What the log calls some channels, counted from 0."""
    return str(channels[0] + 1) if len(channels) == 1 else "all"
