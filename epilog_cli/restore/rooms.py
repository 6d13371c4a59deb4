"""Room impulse responses: as a user gives them, and fitted to a recording in drift, length, colour and channels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epilog_cli.model.frames import BANDS
from epilog_cli.report.findings import Given, Origin
from epilog_cli.room.balance import balanced
from epilog_cli.room.clean import Response, crop, denoise, read_tail
from epilog_cli.room.colour import at_unit_gain, without_own_colour
from epilog_cli.room.imprint import FineSpectrum, Imprint, evidence_for, find_drift_ppm
from epilog_cli.room.mistakes import Mistake, mistake_in
from epilog_cli.settings.schema import Settings
from epilog_cli.system.errors import InputError, SettingsError

OCTAVES = np.array([0, 250, 500, 1000, 2000, np.inf])
NATS, NATS_PER_BIN = 25, 0.008  # the evidence, in all and per bin, that a wrong RIR does not reach by chance
SURE_NATS = 400  # with this much evidence, no further excerpt is examined
SEARCH_CHANNELS = 3  # in which the drift is searched for
FULL_WEIGHT = np.ones(BANDS)


class Versions(NamedTuple):
    """Two versions of one measurement. Its last part may be noise or room: the recording decides."""

    denoised: Response
    measured: Response


class Room:
    """An RIR of shape (taps,) or (taps, channels) at `rate`, which reports call by its `name`.

    `channel`, counted from 1, picks one of its channels, or one for each of the recording's.
    """

    def __init__(
        self, samples: np.ndarray, rate: int, *, channel: int | Sequence[int] | None = None, name: str = "1"
    ) -> None:
        samples = samples[:, None] if samples.ndim == 1 else samples
        picked = [] if channel is None else np.atleast_1d(channel).tolist()
        for number in picked:
            if number not in range(1, samples.shape[1] + 1):
                raise InputError(
                    f"the RIR has no channel {number}. Pass --rir-channel with a number from 1 to {samples.shape[1]}."
                )
        samples = samples[:, [int(number) - 1 for number in picked]] if picked else samples
        if not np.isfinite(samples).all():
            raise InputError("the RIR holds NaN or infinite samples. Measure or export it again.")
        if not samples.any():
            which = f"channel {picked[0]} of the RIR" if picked else "the RIR"
            raise InputError(f"{which} is empty or all zeros. Pass another, or none to work without an RIR.")
        self.samples, self.rate, self.name = samples, rate, name
        self._versions: dict[int, Versions] = {}

    @property
    def channels(self) -> int:
        return self.samples.shape[1]

    @cached_property
    def mistake(self) -> Mistake | None:
        """What it seems to be, if it is no impulse response."""
        return mistake_in(self.samples[:, np.abs(self.samples).max(axis=0).argmax()], self.rate)

    def at(self, rate: int) -> Versions:
        """The RIR, cleaned up, at a recording's `rate`."""
        if rate not in self._versions:
            measured = crop(self.samples, self.rate, rate)
            self._versions[rate] = Versions(denoise(measured), measured)
        return self._versions[rate]


class Rir(NamedTuple):
    """A given or learnt RIR that is ready for use. Its `response` has a row for each of the `channels`.

    `weights` is the most weight that its deconvolution may get against the blind path, in each band up to `highest_hz`.
    It is `imprinted` if its pattern was found in the recording. Its `origin` is only for the report.
    """

    origin: Origin
    channels: list[int]
    response: Response
    weights: np.ndarray = FULL_WEIGHT
    highest_hz: float = math.inf
    imprinted: bool = False

    def within(self, channels: list[int]) -> "Rir":
        """This RIR for those of its channels that are among `channels`. The output's timing stays the same."""
        rows = [row for row, channel in enumerate(self.channels) if channel in channels]
        if len(rows) == len(self.channels):
            return self
        response = replace(self.response, samples=self.response.samples[rows])
        return self._replace(channels=[self.channels[row] for row in rows], response=response)


class Fitter:
    """Looks for the imprint of `room` on the recording's `channels`, and keeps the excerpt in which it is clearest."""

    def __init__(self, room: Room, rate: int, channels: list[int]) -> None:
        self._name, self._versions = room.name, room.at(rate)
        rows = {channel: min(channel, room.channels - 1) for channel in channels}
        self.rows = {channel: row for channel, row in rows.items() if self._versions.denoised.samples[row].any()}
        self._version, self._ppm, self._nats = self._versions.denoised, 0.0, -np.inf
        self._excerpt: np.ndarray | None = None
        self.matched_channels: list[int] = []

    @property
    def sure(self) -> bool:
        return self._nats > SURE_NATS or not self.rows

    def examine(self, excerpt: np.ndarray, spectra: dict[int, FineSpectrum]) -> None:
        """`spectra` holds what is known of each channel of the `excerpt`, and is shared between fitters."""

        def imprints(version: Response, channels: list[int]) -> list[Imprint]:
            for channel in set(channels) - set(spectra):
                spectra[channel] = FineSpectrum(excerpt[[channel]], version.rate, tones=False)
            return [Imprint(spectra[channel], version.pick([self.rows[channel]]).pattern) for channel in channels]

        channels = [channel for channel in self.rows if excerpt[channel].any()]
        searched = [imprints(version, channels[:SEARCH_CHANNELS]) for version in self._versions]
        ppm = find_drift_ppm(searched[0], OCTAVES)
        nats = [evidence_for(found, ppm, OCTAVES) for found in searched]
        best = int(np.argmax(nats))
        if nats[best] <= self._nats:
            return
        self._version, self._nats, self._excerpt = self._versions[best], nats[best], excerpt
        found = [*searched[best], *imprints(self._version, channels[SEARCH_CHANNELS:])]
        # The bass is left out: it has so few peaks that some drift or other lines them up.
        evidence = [np.array(imprint.by_band(ppm, OCTAVES))[:, 1:].sum(axis=1) for imprint in found]
        self.matched_channels = [
            c for c, (n, bins) in zip(channels, evidence, strict=True) if n > max(NATS, NATS_PER_BIN * bins)
        ]
        self._ppm = ppm if self.matched_channels else 0.0

    def fitted(self, channels: list[int]) -> Rir | None:
        """The RIR for those of the `channels` that it has a response for, or None if it has none for the first."""
        if channels[0] not in self.rows:
            return None
        channels = [channel for channel in channels if channel in self.rows]
        rows = [self.rows[channel] for channel in channels]
        response = self._version.pick(rows).drifted(self._ppm)
        if self._excerpt is not None:
            response = without_own_colour(response, self._excerpt[channels])
            if set(channels) <= set(self.matched_channels):
                response = balanced(response, self._excerpt[channels, None])
            response = at_unit_gain(response, self._excerpt[channels[0]])
        origin = Given(self._name, self._ppm, read_tail(self._versions.measured.pick(rows))[1])
        return Rir(origin, channels, response, imprinted=bool(self.matched_channels))


def check_rooms(channels: int, rooms: Sequence[Room], settings: Settings) -> None:
    """Raise an error unless the `rooms` suit the settings and a recording with so many `channels`."""
    if settings.trust == "full" and len(rooms) > 1:
        raise SettingsError(f"--trust full deconvolves everything with one RIR, and {len(rooms)} were given. Pass one.")
    for room in rooms:
        if room.channels not in (1, channels):
            raise InputError(
                f"the recording has {channels} channel{'s' * (channels > 1)} and the RIR"
                f"{f' {room.name}' * (len(rooms) > 1)} has {room.channels}. Pass --rir-channel with a number from 1 to"
                f" {room.channels}, or an RIR with one channel per microphone."
            )


def may_merge(rooms: Sequence[Room], settings: Settings) -> bool:
    """Whether the channels may be solved jointly, which needs a response for each."""
    return bool(rooms) and all(room.channels > 1 for room in rooms) and settings.channels != "each"
