"""Put a dry sound into a room."""

from collections.abc import Iterable, Iterator

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import coarsen, refine, smooth
from epilog_cli.room.clean import crop, denoise
from epilog_cli.room.speech_spectrum import passband_gain

BAND_HZ = 50  # in which an RIR's gain is measured
LOWEST_EMPTY_HZ = 3000  # below, a weak band is the room's own colour


class Reverb:
    """The RIR `samples` (taps, channels) at `rir_rate`, for sound at `rate`. Its direct sound adds no delay.

    Above the band that the RIR holds, the sound passes dry, so that a narrowband RIR does not make it dull.
    """

    def __init__(self, samples: np.ndarray, rir_rate: int, rate: int) -> None:
        response = denoise(crop(samples, rir_rate, rate))
        live, length = np.abs(response.samples).max(axis=1) > 0, response.samples.shape[1]
        self._lead, size = round(response.direct[live].min()), 2 * fft.fast_length(length + rate // 100)
        spectrum, bins = fft.rfft(response.samples * response.polarity, size), max(2, rate // (2 * BAND_HZ))
        level = smooth(coarsen(power(spectrum).mean(axis=0), min(bins, size // 2)), 3) + 1e-30
        empty = np.minimum.accumulate((1 - passband_gain(level))[::-1])[::-1]
        empty *= np.linspace(0, rate / 2, len(empty)) > LOWEST_EMPTY_HZ
        top = level[empty < 0.5]
        direct = refine(smooth(empty, 5), spectrum.shape[1]) * np.sqrt(0.5 * np.median(top[len(top) // 2 :]))
        delays = np.exp(-2j * np.pi * np.outer(np.rint(response.direct), fft.rfftfreq(size))) * live[:, None]
        self._taps = fft.irfft(spectrum + direct * delays, size)[:, : length + rate // 100]
        self.tail = self._taps.shape[1] - 1 - self._lead

    def play(self, chunks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """`chunks`, each (samples, channels), in the room, and then the `tail` of so many samples."""
        pending, skip = np.zeros((1, self._taps.shape[1] - 1)), self._lead
        for chunk in chunks:
            count = len(chunk) + pending.shape[1]
            size = fft.fast_length(count)
            wet = fft.irfft(fft.rfft(np.ascontiguousarray(chunk.T), size) * fft.rfft(self._taps, size), size)[:, :count]
            wet[:, : pending.shape[1]] += pending
            yield wet[:, skip : len(chunk)].T
            pending, skip = wet[:, len(chunk) :], max(0, skip - len(chunk))
        yield pending[:, skip:].T
