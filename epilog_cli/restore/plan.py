"""Decide, once for a recording, how each output channel is restored."""

from typing import NamedTuple

import numpy as np

from epilog_cli.restore.fit import Fit, fit_room
from epilog_cli.restore.reverberance import Reverberance, measure_reverberance
from epilog_cli.restore.room import Room
from epilog_cli.restore.survey import Survey
from epilog_cli.room.clean import is_speech_like, read_tail
from epilog_cli.settings.schema import Settings
from epilog_cli.system.errors import InputError

DEAD = 1e-8  # of the loudest channel's power
LOWEST_RATE = 1000
SHORTEST_SECONDS = 0.25


class Track(NamedTuple):
    """One output channel: the recorded `channels` that feed it, and the `fit` of the RIR to them if there is one."""

    channels: list[int]
    fit: Fit | None = None

    @property
    def used(self) -> list[int]:
        return (self.fit or self).channels

    @property
    def reference(self) -> int:
        """The recorded channel whose timing and loudness the output keeps."""
        return self.used[0]


class Plan(NamedTuple):
    """`reverberance` guides blind dereverberation, and is None for a recording that has to stay as it is."""

    rate: int
    survey: Survey
    tracks: list[Track]
    reverberance: Reverberance | None
    decay_from_rir: bool = False
    rir_is_speech: bool = False


def lay_tracks(survey: Survey, room: Room | None, settings: Settings) -> list[Track]:
    """One track for all channels where they are solved jointly, else one for each."""
    channels = len(survey.power)
    if room and room.channels not in (1, channels):
        raise InputError(
            f"the recording has {channels} channel{'s' * (channels > 1)} and the RIR has {room.channels}. Pass"
            f" --rir-channel with a number from 1 to {room.channels}, or an RIR with one channel per microphone."
        )
    if room and room.channels > 1 and settings.channels == "joint":
        return [Track(live_channels(survey) or [0])]
    return [Track([channel]) for channel in range(channels)]


def live_channels(survey: Survey) -> list[int]:
    return np.flatnonzero(survey.power > DEAD * survey.power.max()).tolist()


def make_plan(survey: Survey, rate: int, room: Room | None, settings: Settings) -> Plan:
    tracks, live = lay_tracks(survey, room, settings), live_channels(survey)
    if survey.excerpts.shape[2] < SHORTEST_SECONDS * rate or rate < LOWEST_RATE:
        return Plan(rate, survey, tracks, None)
    loudest = survey.excerpts[survey.power.argmax()]
    reverberance = measure_reverberance(loudest, rate)
    if room is None:
        return Plan(rate, survey, tracks, reverberance)

    prepared = room.at(rate)
    for index, track in enumerate(tracks):
        pairs = {c: min(c, room.channels - 1) for c in track.channels if c in live and survey.excerpts[c].any()}
        pairs = {c: r for c, r in pairs.items() if prepared.denoised.samples[r].any()}
        if pairs:
            tracks[index] = track._replace(fit=fit_room(prepared, survey.excerpts, pairs, dry=reverberance.dry))
    if not any(track.fit for track in tracks) and room.is_speech():
        if not is_speech_like(loudest[0], rate):
            raise InputError(
                "the RIR is speech, not an impulse response: the arguments look swapped."
                " Give the recording first, and the impulse response after --rir."
            )
        return Plan(rate, survey, tracks, reverberance, rir_is_speech=True)

    # The fine structure of an RIR holds at one spot, but its decay all over the room: if it is this room.
    decay = read_tail(prepared.denoised)[0]
    if decay and 0.5 < decay / reverberance.decay < 2:
        return Plan(rate, survey, tracks, reverberance._replace(decay=decay), decay_from_rir=True)
    return Plan(rate, survey, tracks, reverberance)
