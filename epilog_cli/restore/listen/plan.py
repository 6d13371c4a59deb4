"""What is decided once for a recording: its output channels, and the RIRs that each may use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epilog_cli.restore.listen.channels import alike, live_channels, lively, loudness
from epilog_cli.restore.listen.excerpts import excerpts, loud_db
from epilog_cli.restore.listen.fit import Fit, Fitter
from epilog_cli.restore.listen.rooms import Room
from epilog_cli.restore.source import Source
from epilog_cli.room.imprint import FineSpectrum
from epilog_cli.room.mistakes import Mistake, mistake_in
from epilog_cli.settings.schema import Settings
from epilog_cli.system.errors import InputError, SettingsError

LOWEST_RATE = 1000
SHORTEST_SECONDS = 0.25
LONGEST_RIR_SECONDS = 10
SILENT_DB = -90


class Track(NamedTuple):
    """One output channel: the recorded `channels` that feed it, and the `fits` of the RIRs to them."""

    channels: list[int]
    fits: Sequence[Fit] = ()

    @property
    def reference(self) -> int:
        """The recorded channel whose timing and loudness the output keeps."""
        return self.channels[0]


class Plan(NamedTuple):
    """`refused` are the RIRs that are none, and `left_out` the channels that were not merged with the others.

    `loud_db` is each channel's level where it is loud, if the recording is long enough for a block to miss that.
    """

    rate: int
    frames: int
    tracks: list[Track]
    too_short: bool = False
    refused: Sequence[Room] = ()
    left_out: Sequence[int] = ()
    loud_db: np.ndarray | None = None


def make_plan(source: Source, rooms: Sequence[Room], settings: Settings) -> Plan:
    if settings.setup == "paper":
        return _paper_plan(source, rooms, settings)
    _check(source, rooms, settings)
    each = [Track([channel]) for channel in range(source.channels)]
    if source.frames < SHORTEST_SECONDS * source.rate or source.rate < LOWEST_RATE:
        return Plan(source.rate, source.frames, [Track([0])] if _may_merge(rooms, settings) else each, too_short=True)
    refused = [room for room in rooms if room.mistake and settings.trust == "auto"]
    if [room.mistake for room in refused] == [Mistake.SPEECH] and _is_rir(source):
        raise InputError(
            "the RIR is speech, not an impulse response: the arguments look swapped."
            " Give the recording first, and the impulse response as --rir."
        )
    rooms = [room for room in rooms if room not in refused]
    together = _to_merge(source, settings) if _may_merge(rooms, settings) else []
    layout = [together] if together else [track.channels for track in each]
    fitters = [[Fitter(room, source.rate, channels) for room in rooms] for channels in layout]
    _show_excerpts(source, [fitter for row in fitters for fitter in row])

    tracks = []
    for channels, row in zip(layout, fitters, strict=True):
        borne_out = {channel for fitter in row for channel in fitter.borne_out} if settings.trust == "auto" else set()
        known = {channel for fitter in row for channel in fitter.rows}
        kept = sorted(borne_out or known) or channels
        tracks.append(Track(kept, [fit for fitter in row if (fit := fitter.fit(kept))]))
    left_out = sorted(set(together) - set(tracks[0].channels))
    return Plan(source.rate, source.frames, tracks, refused=refused, left_out=left_out, loud_db=loud_db(source))


def _paper_plan(source: Source, rooms: Sequence[Room], settings: Settings) -> Plan:
    """The paper's set-up takes its one RIR as it is."""
    if len(rooms) != 1:
        cure = "only one RIR. Pass one as --rir" if rooms else "an RIR. Pass --rir"
        raise SettingsError(f"the paper's set-up needs {cure}, or use the default preset.")
    _check(source, rooms, settings)
    if _may_merge(rooms, settings):
        return Plan(source.rate, source.frames, [Track(live_channels(source.read(0, source.frames).T) or [0])])
    return Plan(source.rate, source.frames, [Track([channel]) for channel in range(source.channels)])


def _check(source: Source, rooms: Sequence[Room], settings: Settings) -> None:
    if settings.trust == "full" and len(rooms) > 1:
        raise SettingsError(f"--trust full deconvolves everything with one RIR, and {len(rooms)} were given. Pass one.")
    for room in rooms:
        if room.channels not in (1, source.channels):
            raise InputError(
                f"the recording has {source.channels} channel{'s' * (source.channels > 1)} and the RIR"
                f"{f' {room.name}' * (len(rooms) > 1)} has {room.channels}. Pass --rir-channel with a number from 1 to"
                f" {room.channels}, or an RIR with one channel per microphone."
            )


def _is_rir(source: Source) -> bool:
    short = source.frames < LONGEST_RIR_SECONDS * source.rate
    return short and not mistake_in(source.read(0, source.frames)[:, 0], source.rate)


def _may_merge(rooms: Sequence[Room], settings: Settings) -> bool:
    return bool(rooms) and all(room.channels > 1 for room in rooms) and settings.channels != "each"


def _to_merge(source: Source, settings: Settings) -> list[int]:
    """The channels with sound, or none if they hold different talkers."""
    heard = [(live_channels(y), loudness(y, source.rate)) for y in excerpts(source)]
    live = sorted({channel for channels, _ in heard for channel in channels})
    if not live:
        return list(range(source.channels))
    levels = np.concatenate([levels for _, levels in heard], axis=1)
    levels = levels[:, (levels[live] > SILENT_DB).all(axis=0)]  # a microphone that drops out is no other talker
    if settings.channels == "joint" or not levels.size:
        return live
    return live if len(alike(levels, [channel for channel in live if lively(levels)[channel]])) <= 1 else []


def _show_excerpts(source: Source, fitters: list[Fitter]) -> None:
    unseen = excerpts(source)
    while (unsure := [fitter for fitter in fitters if not fitter.sure]) and (y := next(unseen, None)) is not None:
        spectra: dict[int, FineSpectrum] = {}
        for fitter in unsure:
            fitter.hear(y, spectra)
