"""What the steps hand on: the survey of a recording, and the analysis, decision and logs of a block.

Spectrograms are (frames, bins) in the model's STFT. Samples are (channels, samples).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from epilog_cli.dsp.stft import Stft
from epilog_cli.model.estimate import Estimate
from epilog_cli.restore.rirs import FittedRir, Room
from epilog_cli.solver.problem import Step, Stop

VOICE = slice(3, 224)  # the bins in which levels are measured: 80 Hz to 7 kHz


class Track(NamedTuple):
    """One output channel: the recorded `channels` that feed it, and the given `rirs` as fitted to them."""

    channels: list[int]
    rirs: Sequence[FittedRir] = ()

    @property
    def reference(self) -> int:
        """The recorded channel whose timing and loudness the output keeps."""
        return self.channels[0]


class Background(NamedTuple):
    """How a background is treated: it gets the `gain`, but for its `music` if it has any that is meant.

    Where there is speech, `voice` and `floor` are the power in a frame of it and behind it, and `steady` is the power
    of steady noise in each bin. All three are for samples that were divided by `scale`.
    """

    gain: float
    voice: float | None = None
    floor: float | None = None
    music: bool = False
    scale: float = 1.0
    steady: np.ndarray | None = None

    def at(self, scale: float) -> "Background":
        """The same for samples that were divided by another `scale`."""
        if self.voice is None or self.floor is None:
            return self
        factor = min(self.scale / scale, 1e12) ** 2
        steady = None if self.steady is None else (self.steady * factor).astype(np.float32)
        return self._replace(voice=self.voice * factor, floor=self.floor * factor, scale=scale, steady=steady)


class Group(NamedTuple):
    """Recorded `channels` that hold one sound, its `background`, and the learnt RIRs of its `seats`."""

    channels: list[int]
    background: Background
    seats: Sequence[FittedRir] = ()


class Survey(NamedTuple):
    """What is decided once for a recording of so many `samples`.

    `refused` are the RIRs that are none, and `left_out` the channels that were not merged with the others.
    """

    rate: int
    samples: int
    tracks: list[Track]
    groups: Sequence[Group] = ()
    too_short: bool = False
    refused: Sequence[Room] = ()
    left_out: Sequence[int] = ()


class Narrowband(NamedTuple):
    """`samples` at a `rate` of about 16 kHz at most. In their `frame`, the first `bins` are the recording's own."""

    samples: np.ndarray
    rate: int
    frame: Stft
    bins: int


class Trial(NamedTuple):
    """The `power` that the inverse of an `rir` leaves, and the model's `estimate` from it.

    By bin, `colour` is the RIR's smooth gain, which the inverse leaves, and `noise_gain` is what the inverse does to
    noise. By frame and band, `imprint` is the depth of the RIR's imprint on the recording.
    """

    rir: FittedRir
    power: np.ndarray
    estimate: Estimate
    colour: np.ndarray
    noise_gain: np.ndarray
    imprint: np.ndarray


class Content(Enum):
    """What a segment holds. A pause goes with what came before it."""

    REVERBERANT = auto()
    DRY = auto()
    NO_SPEECH = auto()


class Match(NamedTuple):
    """The RIR of a `trial` holds for a segment.

    For each bin, `weight` is that of the deconvolution against the blind path, from 0 to 1, and `misfit` is the share
    of the power that the RIR does not explain.
    """

    trial: Trial
    weight: np.ndarray
    misfit: np.ndarray


class Segment(NamedTuple):
    """Some `frames` of a block that are treated alike. `clarity_db` is the direct sound against the room."""

    frames: slice
    content: Content
    clarity_db: float
    match: Match | None = None

    @property
    def needs_blind(self) -> bool:
        return self.content != Content.NO_SPEECH and not (self.match and self.match.weight.min() == 1)


class Decision(NamedTuple):
    """The `segments` of each track, the `estimate` that tells the background, and two weights for each frame.

    `foreground` is 1 in a jingle or applause, which stay as they are, and `presence` is 1 wherever someone is heard.
    """

    segments: dict[int, list[Segment]]
    estimate: Estimate
    foreground: np.ndarray
    presence: np.ndarray


@dataclass(frozen=True)
class BlockLog:
    """One solve: its `block` (from 1), `channel` ("1", "2", ... or "all"), `steps`, `stage`, and why it stopped."""

    block: int
    channel: str
    steps: list[Step]
    stage: str
    stop: Stop = "iterations"


def label(channels: Sequence[int]) -> str:
    """What the log calls some channels, counted from 0."""
    return str(channels[0] + 1) if len(channels) == 1 else "all"
