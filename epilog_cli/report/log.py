"""The log of one solve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from epilog_cli.solver.problem import Step, Stop


@dataclass(frozen=True)
class BlockLog:
    """One solve: its `block` (from 1), `channel` ("1", "2", ... or "all"), `steps`, `stage`, and why it stopped."""

    block: int
    channel: str
    steps: list[Step]
    stage: str
    stop: Stop = "iterations"

    @classmethod
    def of(cls, channels: Sequence[int], stage: str, steps: list[Step], stop: Stop) -> Self:
        """For the recorded `channels`, counted from 0, of a first block."""
        return cls(1, str(channels[0] + 1) if len(channels) == 1 else "all", steps, stage, stop)
