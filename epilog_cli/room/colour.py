"""Suit an RIR's colour and level to a recording."""

from dataclasses import replace

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import coarsen, minimum_phase, smooth
from epilog_cli.room.clean import Response
from epilog_cli.room.speech_spectrum import speech_shape

OCTAVES = 125 * 2 ** np.arange(7)  # their edges, in Hz
SUSPECT_DB = 2.0  # by how much further from the spectrum of speech, as an RMS, the RIR would take the voice
VOICES_DB = 6.5  # real voices lie within so much of that spectrum
ROOM_SPAN_DB = 10  # no octave of a room lies further than this from another
DETAIL_HZ = 200  # a burst of 5 ms has no finer colour
MOST_BOOST = 1e5  # in power
VOICE = slice(3, 125)  # in steps of 32 Hz


def without_own_colour(response: Response, heard: np.ndarray) -> Response:
    """`response` with a flat envelope, if its colour is strong and is not in the samples `heard` (channels, samples).

    The colour of a loudspeaker or a microphone is in both, and deconvolution rightly removes it.
    """
    rate, length = response.rate, response.samples.shape[1]
    size = 2 * fft.fast_length(length + rate // 10)
    spectrum, frequencies = fft.rfft(response.samples, size), fft.rfftfreq(size, 1 / rate)
    gain = power(spectrum).mean(axis=0)
    colour = _octaves(gain, rate)
    voice = _octaves(power(fft.rfft(heard, 2 * fft.fast_length(heard.shape[1] // 2 + 1))).mean(axis=0), rate)
    voice -= _octaves(speech_shape(frequencies), rate)
    if (
        len(colour) < 3
        or np.ptp(colour) < ROOM_SPAN_DB
        or np.std(voice - colour) < max(np.std(voice) + SUSPECT_DB, VOICES_DB)
    ):
        return response
    level = smooth(gain, DETAIL_HZ / 4 * size / rate)
    envelope = np.exp(smooth(np.log(level + level.max() / MOST_BOOST), DETAIL_HZ * size / rate))
    flat = fft.irfft(spectrum / minimum_phase(envelope[None].astype(np.float32)), size)[:, :length]
    return replace(response, samples=flat)


def at_unit_gain(response: Response, heard: np.ndarray) -> Response:
    """`response` at the level at which its source is about as loud as the voice in the samples `heard`."""
    size, bins = 2 * fft.fast_length(max(len(heard), response.samples.shape[1]) // 2 + 1), response.rate // 64 + 2
    voice, gain = (coarsen(power(fft.rfft(x, size)), bins)[VOICE] for x in (heard, response.samples[0]))
    scale = np.sqrt(np.sum(voice / (gain + 1e-2)) / (voice.sum() + 1e-30))
    return replace(response, samples=response.samples * np.float32(np.clip(scale, 0.5, 2)))


def _octaves(spectrum: np.ndarray, rate: int) -> np.ndarray:
    """The mean power in dB of each octave that `rate` holds."""
    edges = np.rint(OCTAVES[rate / 2 >= OCTAVES] / (rate / 2) * (len(spectrum) - 1)).astype(int)
    return 10 * np.log10(np.add.reduceat(spectrum, edges)[:-1] / np.diff(edges) + 1e-30)
