"""Fit an RIR to a recording, and find the bands in which it can be trusted."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from epilog_cli.restore.methods import circle_for, frame_for, frequencies_of, on_circle
from epilog_cli.restore.noise import frame_power
from epilog_cli.restore.room import Prepared
from epilog_cli.room.clean import Response, read_tail
from epilog_cli.room.imprint import FineSpectrum, Imprint, evidence_for, find_stretch
from epilog_cli.solver.arrays import power
from epilog_cli.spectra import coarsen, faded, refine, smooth

BAND_EDGES = np.array([0, 250, 500, 1000, 2000, 4000, 8000, 11000, 16000, np.inf])
SHORTEST_SECONDS = 0.25
NATS, NATS_PER_BIN = 25, 0.008  # the least evidence, in all and per bin, that a wrong RIR does not reach by chance
BLURRED, SHARPENED = -0.15, 0.05  # nats per coefficient
CLEAR_IMPRINT = 0.1  # nats per bin
LEAST_MISFIT, MISFIT_SHARE = 5e-4, 0.025
SEARCH_CHANNELS = 3


@dataclass(frozen=True)
class Fit:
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


def fit_room(room: Prepared, excerpts: np.ndarray, pairs: dict[int, int]) -> Fit | None:
    """The fit of one source to the recording's channels that bear the RIR out, or None if none does.

    `excerpts` is (channels, count, samples), and `pairs` gives the RIR's channel for each recorded one.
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
        if nats.sum() >= NATS:
            bands = _trusted(_sharpening(excerpts[channel], response.pick([row])), nats / np.maximum(bins, 1), rate)
            if nats[bands].sum() >= max(NATS, NATS_PER_BIN * bins[bands].sum()):
                trusted[channel] = bands
    if not trusted:
        return None

    # Channels are solved together only in bands where all of them hold, so those that hold in fewer are left out.
    widest = max(trusted.values(), key=np.count_nonzero)
    channels = [channel for channel, bands in trusted.items() if bands[widest].all()]
    rows = [pairs[channel] for channel in channels]
    return Fit(
        channels=channels,
        response=_balanced(response.pick(rows), excerpts[channels]),
        stretch_ppm=ppm,
        trusted=widest,
        misfits=np.median([misfits[channel] for channel in channels], axis=0),
        missing=read_tail(room.measured.pick(rows))[1],
    )


def _trusted(sharpening: np.ndarray, imprint: np.ndarray, rate: int) -> np.ndarray:
    """A band is trusted unless the RIR blurs it. Errors grow with frequency, so above such a band it takes proof.

    A clear imprint outweighs blurring, for the right RIR also blurs a noise that comes and goes.
    """
    trusted = [True]
    for low, gain, nats in zip(BAND_EDGES, sharpening, imprint, strict=False):
        holds = gain > (BLURRED if trusted[-1] else SHARPENED) or nats > CLEAR_IMPRINT
        trusted.append(holds if low < 0.45 * rate else trusted[-1])
    return np.array(trusted[1:])


def _sharpening(excerpts: np.ndarray, response: Response) -> np.ndarray:
    """How far the inverse of a one-channel `response` lowers the mean log power of each band.

    That is the gain in likelihood under the log-magnitude prior, as the inverse is scaled to a mean log gain of 0. The
    right RIR makes speech sparser, a wrong one smears it, and a band of steady noise stays near 0.
    """
    rate, count = response.rate, excerpts.shape[1]
    frame = frame_for(rate, 64, 0.5)
    size = circle_for(count + response.samples.shape[1], [frame])
    y = on_circle(faded(excerpts / np.abs(excerpts).max(), rate // 10), size)
    before = frame_power(y, frame, count)
    level = smooth(before.mean(axis=1), 5)[:, None]
    floor = (1e-3 * level + 1e-8 * level.mean()).astype(np.float32)
    band = np.searchsorted(BAND_EDGES, frequencies_of(frame, rate), "right") - 1
    counts = np.maximum(np.bincount(band, minlength=len(BAND_EDGES) - 1), 1)

    def cost(spectrogram: np.ndarray) -> np.ndarray:
        return np.bincount(band, np.log(spectrogram + floor).mean(axis=(0, 1)), len(counts)) / counts

    room = response.spectrum(size)[0]
    gain = power(room) + 1e-20
    fine = gain / refine(smooth(coarsen(gain, frame.bins), 3) + 1e-15, len(gain))
    aligned, after = fft.rfft(y) * (room.conj() / np.sqrt(gain)), []
    for misfit in (0.05, 1.0):
        log_gain = -0.5 * np.log(fine + misfit)
        log_gain -= refine(smooth(coarsen(log_gain, frame.bins), 3), len(gain))
        after.append(cost(frame_power(fft.irfft(aligned * np.exp(log_gain)), frame, count)))
    return cost(before) - np.min(after, axis=0)


def _balanced(response: Response, excerpts: np.ndarray) -> Response:
    """The response with the gain, polarity and delay that each channel has against the first in the recording.

    Preamplifiers get turned and RIRs trimmed one by one. If all is well, y_c * h_1 equals y_1 * h_c.
    """
    if len(excerpts) == 1:
        return response
    rate, length = response.rate, response.samples.shape[1]
    size = fft.next_fast_len(excerpts.shape[2] + length, True)
    voice = np.abs(fft.rfftfreq(size, 1 / rate) - 1100) < 900
    first_heard, first_room = fft.rfft(faded(excerpts[0], rate // 10), size), fft.rfft(response.samples[0], size)
    rows, reach = [response.samples[0]], min(rate // 20, size // 2)
    for recorded, taps in zip(excerpts[1:], response.samples[1:], strict=True):
        found = fft.rfft(faded(recorded, rate // 10), size) * first_room * voice
        expected = first_heard * fft.rfft(taps, size) * voice
        correlation = np.roll(fft.irfft(np.sum(found * expected.conj(), axis=0), size), reach)[: 2 * reach + 1]
        best = int(np.abs(correlation).argmax())
        gain = np.sign(correlation[best]) * np.sqrt(power(found).sum() / power(expected).sum())
        rows.append(gain * np.pad(taps, reach)[2 * reach - best :][:length])
    return replace(response, samples=np.array(rows, np.float32))
