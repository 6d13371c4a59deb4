"""Fit an RIR to a recording, and find the bands in which it can be trusted."""

from typing import NamedTuple

import numpy as np

from epilog_cli.dsp.spectra import quantile
from epilog_cli.restore.room import Prepared
from epilog_cli.restore.trial import try_inverse
from epilog_cli.room.balance import balanced
from epilog_cli.room.clean import Response, read_tail
from epilog_cli.room.imprint import HIGH_HZ, FineSpectrum, Imprint, evidence_for, find_stretch

BAND_EDGES = np.array([0, 250, 500, 1000, 2000, 4000, 8000, 11000, 16000, np.inf])
NATS, NATS_PER_BIN = 25, 0.008  # the least evidence, in all and per bin, that a wrong RIR does not reach by chance
BLURRED, HARMLESS, SHARPENED = -0.15, -0.007, 0.05  # nats per coefficient
SHORT_DECAY = 0.2  # seconds
CLEAR_IMPRINT = 0.1  # nats per bin
LEAST_MISFIT, MISFIT_SHARE = 5e-4, 0.025
SEARCH_CHANNELS = 3


class Fit(NamedTuple):
    """The `response` to deconvolve the recording's `channels` with, and what the recording says of it.

    `trusted` and `misfits` have a value for each band of BAND_EDGES; `missing` is the energy lost with a cut tail.
    """

    channels: list[int]
    response: Response
    stretch_ppm: float
    trusted: np.ndarray
    misfits: np.ndarray
    missing: float

    def trust(self, frequencies: np.ndarray) -> np.ndarray:
        """1 in trusted bands and 0 in the others, with a crossover a fifth of an octave wide."""
        corners = np.outer(BAND_EDGES[1:-1], [0.93, 1.07]).ravel()
        return np.interp(frequencies, corners, np.repeat(self.trusted, 2)[1:-1])

    def misfit(self, frequencies: np.ndarray) -> np.ndarray:
        """The share of the recording's power that deconvolution should count as noise."""
        unexplained = np.interp(frequencies, 1.4 * BAND_EDGES[:-1], np.minimum(self.misfits, 1))
        return LEAST_MISFIT + MISFIT_SHARE * unexplained + min(self.missing, 0.1) / 2


def fit_room(room: Prepared, excerpts: np.ndarray, pairs: dict[int, int], *, dry: bool) -> Fit | None:
    """The fit of one source to the recording's channels that bear the RIR out, or None if none does.

    `excerpts` is (channels, count, samples), and `pairs` gives the RIR's channel for each recorded one. `dry`
    says that the recording has no audible tail.
    """
    rate, searched = room.measured.rate, list(pairs)[:SEARCH_CHANNELS]
    spectra = {channel: FineSpectrum(excerpts[channel], rate) for channel in searched}
    denoised, measured = (
        [Imprint(spectra[channel], reading.samples[pairs[channel]]) for channel in searched]
        for reading in (room.denoised, room.measured)
    )
    ppm = find_stretch(denoised, BAND_EDGES)
    as_measured = evidence_for(measured, ppm, BAND_EDGES) > evidence_for(denoised, ppm, BAND_EDGES)
    reading, imprints = (room.measured, measured) if as_measured else (room.denoised, denoised)
    imprints += [
        Imprint(FineSpectrum(excerpts[c], rate), reading.samples[pairs[c]]) for c in pairs if c not in searched
    ]
    response = reading.stretched(ppm)

    trusted, misfits = {}, {}
    for (channel, row), imprint in zip(pairs.items(), imprints, strict=True):
        misfits[channel], nats, bins = imprint.by_band(ppm, BAND_EDGES)
        single = response.pick([row])
        sharpening, unheard = try_inverse(excerpts[channel], single, BAND_EDGES)
        bands = _trusted(sharpening, nats / np.maximum(bins, 1), unheard, rate)
        # An RIR too short to leave an imprint is taken on trust if the recording is as dry as it, and gets no worse.
        short = dry and (read_tail(single)[0] or 0) < SHORT_DECAY
        imprinted = nats[bands].sum() >= max(NATS, NATS_PER_BIN * bins[bands].sum())
        if imprinted or (bands.any() and sharpening[bins > 0].mean() > (HARMLESS if short else SHARPENED)):
            trusted[channel] = bands
    if not trusted:
        return None

    # Channels are solved together only in bands where all of them hold, so those that hold in fewer are left out.
    widest = max(trusted.values(), key=np.count_nonzero)
    if ppm and not widest[1:].any():  # the bass alone has so few peaks that some stretch or other lines them up
        return None
    channels = [channel for channel, bands in trusted.items() if bands[widest].all()]
    rows = [pairs[channel] for channel in channels]
    return Fit(
        channels=channels,
        response=balanced(response.pick(rows), excerpts[channels]),
        stretch_ppm=ppm,
        trusted=widest,
        misfits=quantile(np.array([misfits[channel] for channel in channels]), 0.5),
        missing=read_tail(room.measured.pick(rows))[1],
    )


def _trusted(sharpening: np.ndarray, imprint: np.ndarray, unheard: np.ndarray, rate: int) -> np.ndarray:
    """Which bands to deconvolve, given each one's sharpening and imprint, and where the RIR has no gain.

    A band is trusted unless the RIR blurs it. A clear imprint outweighs blurring, for the right RIR also blurs a noise
    that comes and goes. Once a band fails, it takes proof: above it, since errors grow with frequency, and everywhere
    if it lies in the voice's range.
    """
    plausible = ((sharpening > BLURRED) | (imprint > CLEAR_IMPRINT)) & ~unheard
    proven = (sharpening > SHARPENED) & ~unheard
    suspect = np.logical_or.accumulate(~plausible) | ~plausible[BAND_EDGES[:-1] < min(HIGH_HZ, 0.45 * rate)].all()
    trusted = np.where(suspect, proven, True)
    recorded = np.count_nonzero(0.45 * rate > BAND_EDGES)
    trusted[recorded:] = trusted[recorded - 1]
    return trusted
