"""What the steps hand on: the survey of a recording, and the decisions and results of a block.

Spectrograms are (frames, bins) in the model's STFT. Samples are (channels, samples).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epilog_cli.delivery.limiter import NO_LIMITING, Limiting
from epilog_cli.model.network import Estimate
from epilog_cli.report.findings import Content, Finding, Overview
from epilog_cli.report.log import BlockLog
from epilog_cli.report.report import Report
from epilog_cli.restore.rooms import Rir

Progress = Callable[[float], None]  # is told the share of the work that is done


class Output(NamedTuple):
    """An output channel: the recorded `channels` that feed it, and its `rirs`. It keeps the first one's timing."""

    number: int
    channels: list[int]
    rirs: Sequence[Rir] = ()


class Background(NamedTuple):
    """How a background is treated: it gets the `gain`, except for intentional music if it `keeps_music`.

    Where the recording has speech, `voice` is its power in a frame, `floor` is that of the background behind it, and
    `steady` is the power of steady noise in each bin. All three are for samples that were divided by `scale`.
    """

    gain: float = 1.0
    keeps_music: bool = False
    voice: float = 0.0
    floor: float = 0.0
    steady: np.ndarray | float = 0.0
    scale: float = 1.0

    def at(self, scale: float) -> "Background":
        """The same for samples that were divided by another `scale`."""
        factor = min(self.scale / scale, 1e12) ** 2
        steady = np.asarray(self.steady * factor, np.float32)
        return self._replace(voice=self.voice * factor, floor=self.floor * factor, steady=steady, scale=scale)


class Group(NamedTuple):
    """Recorded `channels` that hear the same sound and so share their gains, and their `background`."""

    channels: list[int]
    background: Background = Background()


class Survey(NamedTuple):
    """What is decided once for a recording of so many `samples`. It can be pickled, and serves any part of it."""

    rate: int
    samples: int
    outputs: list[Output]
    groups: Sequence[Group]
    overview: Overview

    @property
    def references(self) -> list[int]:
        """For each output, the recorded channel whose timing and loudness it keeps."""
        return [output.channels[0] for output in self.outputs]


class Trial(NamedTuple):
    """The `power` that the inverse of an `rir` leaves, and the model's `estimate` for it.

    By bin, `colour` is the RIR's smooth gain, which the inverse leaves. By frame and band, `imprint` is the depth of
    the RIR's imprint on the recording.
    """

    rir: Rir
    power: np.ndarray
    estimate: Estimate
    colour: np.ndarray
    imprint: np.ndarray


class Match(NamedTuple):
    """An RIR fits a segment, as its `trial` showed.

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
    def needs_prediction(self) -> bool:
        return self.content == Content.REVERBERANT and not (self.match and self.match.weight.min() == 1)


def frames_of(segments: Sequence[Segment], frames: int) -> np.ndarray:
    """For each of a block's `frames`, whether it lies in one of the `segments`."""
    inside = np.zeros(frames, bool)
    for segment in segments:
        inside[segment.frames] = True
    return inside


class Levels(NamedTuple):
    """For each frame: the power of the `voice` with its room, of the `background`, and of the `music` in that.

    `speech` is the probability of speech.
    """

    voice: np.ndarray
    background: np.ndarray
    music: np.ndarray
    speech: np.ndarray


class Decision(NamedTuple):
    """The `segments` by row of the analysis, the `estimate` of the background, its `levels`, and two weights by frame.

    `foreground` is 1 in a jingle or applause, and `clean` is 1 where the background is too faint to hear.
    """

    segments: dict[int, list[Segment]]
    estimate: Estimate
    levels: Levels
    foreground: np.ndarray
    clean: np.ndarray


@dataclass
class Block:
    """Restored `samples` (outputs, samples), the `logs` of their solves, and the `findings` of each segment."""

    samples: np.ndarray
    logs: list[BlockLog] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


class Restored(NamedTuple):
    """`chunks()` gives the output from its start, (samples, channels) at a time, while source and scratch are open."""

    channels: int
    chunks: Callable[[], Iterator[np.ndarray]]
    report: Report
    limited: Limiting = NO_LIMITING
