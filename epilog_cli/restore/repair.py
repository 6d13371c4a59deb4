"""Take out of a block what no room explains: a knock, DC, hum and a single echo."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_closing, uniform_filter1d

from epilog_cli.delivery.events import find_events, step_size
from epilog_cli.delivery.limiter import limit_events
from epilog_cli.dsp.lines import WINDOW_FRAMES, find_lines, follow_lines
from epilog_cli.dsp.runs import runs_of
from epilog_cli.model.features import BINS
from epilog_cli.restore.analyse import Analysis
from epilog_cli.room.echo import find_echoes, helps, without

LEAST_OFFSET = 0.02  # of the RMS: a smaller mean is left in, so that digital silence stays silent
HUM_WINDOWS = 5  # the most places in a block that are searched for hum
LEAST_SPEECH = 0.1  # the share of a block with hum: a steady line that sounds alone may be a line-up tone
LONGEST_PAUSE = 125  # frames: speech on both sides of a shorter pause shares one echo

SpeechDetector = Callable[[Analysis], np.ndarray]  # gives the probability of speech in each frame


class Repaired(NamedTuple):
    """The `analysis` of what is left, and what was taken: brief loud `events`, `hum` at `hum_hz`, an `echo` so late."""

    analysis: Analysis
    events: np.ndarray
    hum: np.ndarray
    hum_hz: tuple[float, ...] = ()
    echo: float | None = None

    def synthesised(self, row: int, z: np.ndarray, background_gain: np.ndarray) -> np.ndarray:
        """The samples of a `row`'s new spectrogram `z`, with its events, and its hum at the background's gain."""
        frame, hum = self.analysis.frame, self.hum[row]
        samples = frame.synthesise(z, len(hum)) + self.events[row]
        if self.hum_hz:
            samples += hum * np.interp(np.arange(len(hum)) / frame.hop, range(len(z)), background_gain)
        return samples


def speech_by_model(analysis: Analysis) -> np.ndarray:
    return analysis.estimate.speech


def repair(recorded: np.ndarray, channels: list[int], rate: int, speech: SpeechDetector, *, echoes: bool) -> Repaired:
    """Take DC from some `channels`, and hum and `echoes` from their speech. In music those may be intentional."""
    events = _loud_events(y := recorded[channels], rate)
    y -= events
    offsets = y.mean(axis=1, keepdims=True)
    y -= np.where(np.abs(offsets) < LEAST_OFFSET * y.std(axis=1, keepdims=True), 0, offsets)
    analysis, hum, hum_hz = Analysis(y, channels, rate), np.zeros(y.shape, y.dtype), list[float]()
    for row, samples in enumerate(y):
        if len(frequencies := _line_frequencies(analysis, row)):
            lines, steady = follow_lines(samples, rate, frequencies)
            if steady.any() and speech(analysis).mean() > LEAST_SPEECH:
                hum[row], hum_hz = lines, max(hum_hz, frequencies[steady].round(1).tolist(), key=len)
    y = y - hum if hum_hz else y
    delay = _remove_echo(y, analysis, speech) if echoes and any(find_echoes(y, rate)) else None
    return Repaired(Analysis(y, channels, rate) if hum_hz or delay else analysis, events, hum, tuple(hum_hz), delay)


def _loud_events(y: np.ndarray, rate: int) -> np.ndarray:
    """What a limiter takes off knocks and faulty samples. It bypasses the long filters, which would spread it."""
    found = find_events(np.maximum.reduceat(np.abs(y).max(axis=0), range(0, y.shape[1], step_size(rate))))
    if not found:
        return np.zeros(y.shape, y.dtype)
    return y - np.concatenate(list(limit_events([y.T], rate, found.spans(rate), found.usual))).T.astype(y.dtype)


def _line_frequencies(analysis: Analysis, row: int) -> np.ndarray:
    spectrogram = analysis.z[row, :, :BINS]
    count = min(HUM_WINDOWS, max(1, len(spectrogram) // WINDOW_FRAMES))
    starts = np.linspace(0, max(0, len(spectrogram) - WINDOW_FRAMES), count).astype(int)
    return find_lines(spectrogram, starts) * analysis.rate / analysis.frame.size


def _remove_echo(y: np.ndarray, analysis: Analysis, speech: SpeechDetector) -> float | None:
    """Take the echo out of each passage of speech in `y`, in place. Gives its delay in seconds, if there was one."""
    rate, hop, delay = analysis.rate, analysis.frame.hop, None
    spoken = np.pad(uniform_filter1d(speech(analysis), 25) > 0.5, LONGEST_PAUSE)
    for frames in runs_of(binary_closing(spoken, np.ones(LONGEST_PAUSE))[LONGEST_PAUSE:-LONGEST_PAUSE]):
        passage = y[:, frames.start * hop : frames.stop * hop]
        for channel, echo in zip(passage, find_echoes(passage, rate), strict=True):
            if echo and helps(echo, channel, repaired := without(echo, channel), rate):
                channel[:], delay = repaired, (echo.delay + len(echo.taps) // 2) / rate
    return delay
