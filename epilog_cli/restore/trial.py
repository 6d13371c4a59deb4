"""Try an RIR's inverse on a recording, and see what it does to each band."""

import numpy as np

from epilog_cli.dsp import fft
from epilog_cli.dsp.spectra import coarsen, faded, holes, refine, smooth, speech_through
from epilog_cli.restore.methods import analysis_frame, circle_for, frequencies_of
from epilog_cli.restore.noise import frame_power, pause_level
from epilog_cli.room.clean import Response

MISFITS = (0.05, 1.0)  # a sharp and a gentle inverse: the better one counts


def try_inverse(excerpts: np.ndarray, response: Response, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each band between `edges` (Hz): its sharpening, and whether it holds speech for which the RIR has no gain.

    Sharpening is how far the inverse of the one-channel `response` lowers the mean log power of `excerpts` (count,
    samples). That is the gain in likelihood under the log-magnitude prior, as the inverse has a mean log gain of 0. The
    right RIR makes speech sparser, a wrong one smears it, and a band of steady noise stays near 0.
    """
    rate, count = response.rate, excerpts.shape[1]
    frame = analysis_frame(rate)
    size, frequencies = circle_for(count + response.samples.shape[1], [frame]), frequencies_of(frame, rate)
    y = faded(excerpts / np.abs(excerpts).max(), rate // 10)
    before = frame_power(y, frame)
    level = smooth(before.mean(axis=(0, 1)), 5) + 1e-20
    floor = (1e-3 * level + 1e-8 * level.mean()).astype(np.float32)
    band = np.searchsorted(edges, frequencies, "right") - 1

    def by_band(values: np.ndarray) -> np.ndarray:
        return np.bincount(band, values, len(edges) - 1) / np.maximum(np.bincount(band, minlength=len(edges) - 1), 1)

    def cost(spectrogram: np.ndarray) -> np.ndarray:
        return by_band(np.log(spectrogram + floor).mean(axis=(0, 1)))

    room = response.transfer(size, frame.bins)
    aligned = fft.rfft(y, size) * (room.spectrum.conj() * (1 / np.sqrt(room.gain + 1e-20)))
    after = []
    for misfit in MISFITS:
        log_gain = -0.5 * np.log(room.fine + misfit)
        log_gain -= refine(smooth(coarsen(log_gain, frame.bins), 3), size // 2 + 1)
        after.append(cost(frame_power(fft.irfft(aligned * np.exp(log_gain))[:, :count], frame)))

    speech, room_level = level - 2 * pause_level(before).mean(axis=0), room.level[0]
    unheard = holes(room_level) & (speech > 100 * speech_through(level, room_level, frequencies) * room_level)
    return cost(before) - np.min(after, axis=0), by_band(unheard) > 0.3
