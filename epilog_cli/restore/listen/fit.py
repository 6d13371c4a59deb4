"""Adjust an RIR to a recording: its stretch, its end, its colour and the balance of its channels.

Where and how far it is then trusted is judged block by block, in `matches.py`.
"""

from typing import NamedTuple

import numpy as np

from epilog_cli.restore.listen.rooms import Room
from epilog_cli.room.balance import balanced
from epilog_cli.room.clean import Response, read_tail
from epilog_cli.room.colour import at_unit_gain, without_own_colour
from epilog_cli.room.imprint import FineSpectrum, Imprint, evidence_for, find_stretch

OCTAVES = np.array([0, 250, 500, 1000, 2000, np.inf])
NATS, NATS_PER_BIN = 25, 0.008  # the least evidence, in all and per bin, that a wrong RIR does not reach by chance
SURE_NATS = 400  # no other excerpt could tell more
SEARCH_CHANNELS = 3


class Fit(NamedTuple):
    """The `response` to deconvolve with, a row for each of the recording's `channels`.

    `missing` is the share of its energy that was lost with a cut tail.
    """

    name: str
    channels: list[int]
    response: Response
    stretch_ppm: float
    missing: float


class Fitter:
    """Looks for the imprint of `room` on the recording's `channels`, and keeps the excerpt in which it is clearest."""

    def __init__(self, room: Room, rate: int, channels: list[int]) -> None:
        self._name, self._prepared = room.name, room.at(rate)
        rows = {channel: min(channel, room.channels - 1) for channel in channels}
        self.rows = {channel: row for channel, row in rows.items() if self._prepared.denoised.samples[row].any()}
        self._reading, self._ppm, self._nats = self._prepared.denoised, 0.0, -np.inf
        self._excerpt: np.ndarray | None = None
        self.borne_out: list[int] = []

    @property
    def sure(self) -> bool:
        return self._nats > SURE_NATS or not self.rows

    def hear(self, excerpt: np.ndarray, spectra: dict[int, FineSpectrum]) -> None:
        """`spectra` holds what is known of each channel of the `excerpt`, and is shared between fitters."""

        def imprints(reading: Response, channels: list[int]) -> list[Imprint]:
            spectra.update({c: FineSpectrum(excerpt[c : c + 1], reading.rate) for c in channels if c not in spectra})
            return [Imprint(spectra[channel], reading.pick([self.rows[channel]]).pattern) for channel in channels]

        channels = [channel for channel in self.rows if excerpt[channel].any()]
        searched = [imprints(reading, channels[:SEARCH_CHANNELS]) for reading in self._prepared]
        ppm = find_stretch(searched[0], OCTAVES)
        nats = [evidence_for(found, ppm, OCTAVES) for found in searched]
        best = int(np.argmax(nats))
        if nats[best] <= self._nats:
            return
        self._reading, self._nats, self._excerpt = self._prepared[best], nats[best], excerpt
        found = [*searched[best], *imprints(self._reading, channels[SEARCH_CHANNELS:])]
        # The bass is left out: it has so few peaks that some stretch or other lines them up.
        evidence = [np.array(imprint.by_band(ppm, OCTAVES))[:, 1:].sum(axis=1) for imprint in found]
        self.borne_out = [
            c for c, (n, bins) in zip(channels, evidence, strict=True) if n > max(NATS, NATS_PER_BIN * bins)
        ]
        self._ppm = ppm if self.borne_out else 0.0

    def fit(self, channels: list[int]) -> Fit | None:
        """The result for those of `channels` that the RIR has sound for, if the first is among them."""
        if channels[0] not in self.rows:
            return None
        channels = [channel for channel in channels if channel in self.rows]
        rows = [self.rows[channel] for channel in channels]
        response = self._reading.pick(rows).stretched(self._ppm)
        if self._excerpt is not None:
            if set(channels) <= set(self.borne_out):
                response = balanced(response, self._excerpt[channels, None])
            heard = self._excerpt[channels[0]]
            response = at_unit_gain(without_own_colour(response, heard), heard)
        return Fit(self._name, channels, response, self._ppm, read_tail(self._prepared.measured.pick(rows))[1])
