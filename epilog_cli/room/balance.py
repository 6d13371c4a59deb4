"""Match the channels of an RIR to those of a recording."""

from dataclasses import replace

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.spectra import faded
from epilog_cli.room.clean import Response


def balanced(response: Response, excerpts: np.ndarray) -> Response:
    """The response with the gain, polarity and delay that each channel has against the first in the recording.

    Preamplifiers get turned and RIRs trimmed one by one. If all is well, y_c * h_1 equals y_1 * h_c.
    """
    if len(excerpts) == 1:
        return response
    rate, length = response.rate, response.samples.shape[1]
    size = fft.fast_length(excerpts.shape[2] + length)
    voice = np.abs(fft.rfftfreq(size, 1 / rate) - 1100) < 900
    first_heard, first_room = fft.rfft(faded(excerpts[0], rate // 10), size), fft.rfft(response.samples[0], size)
    rows, reach = [response.samples[0]], min(rate // 20, size // 2)
    for recorded, taps in zip(excerpts[1:], response.samples[1:], strict=True):
        found = fft.rfft(faded(recorded, rate // 10), size) * first_room * voice
        expected = first_heard * fft.rfft(taps, size) * voice
        correlation = np.roll(fft.irfft(np.sum(found * expected.conj(), axis=0), size), reach)[: 2 * reach + 1]
        best = int(np.abs(correlation).argmax())
        gain = np.sign(correlation[best]) * np.linalg.norm(found) / np.linalg.norm(expected)
        rows.append(gain * np.pad(taps, reach)[2 * reach - best :][:length])
    return replace(response, samples=np.array(rows, np.float32))
