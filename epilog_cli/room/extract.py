"""From a recording of a known signal to the room's impulse response."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from epilog_cli.dsp import fft
from epilog_cli.dsp.resample import ROLL_OFF, resample
from epilog_cli.room.align import Drift, excerpt, find_drift, locate
from epilog_cli.room.decay import find_onset
from epilog_cli.room.least_squares import Deconvolver
from epilog_cli.room.spectrum import octave_band, octave_means, octaves, smooth_spectrum
from epilog_cli.system.errors import InputError

MIN_RATE = 4000
MIN_SECONDS = 0.5
MAX_SECONDS = 130  # of a longer signal, the loudest stretch is used
LONGEST_RIR_SECONDS = 6.0
EARLY_SECONDS = 0.3  # how long before the strongest arrival the first is looked for
LEAD_SECONDS = 0.02  # kept before the first arrival
PLAYED = 1e-4  # a frequency was played if its power reaches this share of the strongest's
MIN_RISE = 8  # how many times the power must rise at the first arrival

NOT_FOUND = "does not contain the played signal. Check that --played names the file that was played, not its recording."


@dataclass(frozen=True)
class Extraction:
    rir: np.ndarray  # (frames, channels) at the recording's rate, with the gain from the played file to the recording
    drift: Drift
    band: tuple[float, float]  # the lowest and highest frequency that the RIR holds, in Hz
    deaf: list[int]  # the channels, from 0, in which the played signal was not found


def extract_rir(
    recording: np.ndarray, rate: int, played: np.ndarray, played_rate: int, *, drift: float | None = None
) -> Extraction:
    """The RIR that turned `played`, (frames,), into `recording`, (frames, channels). `drift` is found if not given.

    All channels share one delay and one drift, so their relative delays stay. An InputError is about the recording.
    """
    recording = recording - recording.mean(axis=0)
    _, delay, channel, backwards = locate(recording, rate, played, played_rate)
    if backwards:
        raise InputError(NOT_FOUND)
    recorded, sounded = _overlap(len(recording), rate, played, played_rate, delay)
    recording, played = recording[recorded], played[sounded]
    clock = find_drift(recording[:, channel], rate, played, played_rate) if drift is None else Drift(drift, "given")

    top = (1 - ROLL_OFF) * min(rate, played_rate) / 2
    take = _Take(resample(played, played_rate, rate * (1 + clock.value)), recording, rate, channel, top)
    rir, band, deaf = take.response()
    return Extraction(rir, clock, band, deaf)


def is_clipped(recording: np.ndarray) -> bool:
    """Whether samples pile up at the highest or lowest value of a channel, be that full scale or not."""
    for side in (*recording.T, *-recording.T):
        peak = side.max()
        at_peak, near_peak = np.sum(side >= 0.999 * peak), np.sum(side >= 0.98 * peak)
        if peak > 0.01 and at_peak >= 4 and (2 * at_peak > near_peak or 0.9999 <= peak <= 1):
            return True
    return False


def _overlap(frames: int, rate: int, played: np.ndarray, played_rate: int, delay: float) -> tuple[slice, slice]:
    """The stretch of the recording that is worth solving for, and that of the played signal which sounds in it."""
    start, stop = max(0, -delay), min(len(played) / played_rate + LONGEST_RIR_SECONDS, frames / rate - delay)
    if stop - start < MIN_SECONDS:
        raise InputError(NOT_FOUND)
    if stop - start > MAX_SECONDS + 1:
        each_second = np.add.reduceat(played**2, np.arange(0, len(played), played_rate))[int(start) : int(stop)]
        start += int(np.convolve(each_second, np.ones(MAX_SECONDS), "valid").argmax())
        stop = start + MAX_SECONDS

    def between(first: float, last: float, rate: int) -> slice:
        return slice(max(0, round(first * rate)), round(last * rate))

    recorded = between(start + delay - EARLY_SECONDS, stop + delay, rate)
    return recorded, between(start - LONGEST_RIR_SECONDS - 1, stop + 1, played_rate)


def _settles(power: np.ndarray, width: int) -> int:
    """The frame at which `power`, in blocks of `width` frames, is first no higher than what follows for a while."""
    blocks = np.add.reduceat(power, np.arange(0, len(power), width))
    for index in range(int(blocks[:4].argmax()) + 1, len(blocks)):
        if blocks[index] <= np.median(blocks[index : 2 * index + 12]):
            return index * width
    return len(power)


class _Take:
    """A recording, (frames, channels), and the played signal on the recorder's clock, valid up to `top` Hz."""

    def __init__(self, played: np.ndarray, recording: np.ndarray, rate: int, channel: int, top: float) -> None:
        self._played, self._recording, self._rate, self._channel = played, recording, rate, channel
        self._delay = round(locate(recording[:, [channel]], rate, played, rate).delay * rate)
        # What was played while the recorder ran, with soft ends, lest a cut be taken for sound at every frequency.
        frames = len(recording)
        heard = excerpt(played, -self._delay, frames - self._delay) * signal.windows.tukey(frames, 0.1 * rate / frames)
        if not heard.any():
            raise InputError(NOT_FOUND)
        self._energy = float(heard @ heard)
        self._power = smooth_spectrum(heard, rate)
        self._frequency = np.linspace(0, rate / 2, len(self._power))
        self._power *= 10 ** (-12 * np.clip((self._frequency / top - 1) / ROLL_OFF, 0, 1) ** 2)

    def response(self) -> tuple[np.ndarray, tuple[float, float], list[int]]:
        """The RIR, its band and the deaf channels. A long, rough solution first shows its span."""
        channels, early = self._recording.T, self._frames(EARLY_SECONDS)
        rough = self._solver(-early, min(self._frames(LONGEST_RIR_SECONDS), len(self._recording) // 2))
        spans = [self._span(self._solve(rough, x, taps=2 * early, least=PLAYED, rounds=1)[0]) for x in channels]
        if spans[self._channel] is None:
            raise InputError(NOT_FOUND)
        start, stop = min(span[0] for span in spans if span), max(span[1] for span in spans if span)

        guard = self._frames(0.05)  # what the taps cannot explain gathers at their ends
        exact = self._solver(start - early - guard, stop - early + guard)
        solutions = (self._solve(exact, x, taps=stop - start + guard, least=1e-8, rounds=2) for x in channels)
        rir, floors = zip(*solutions, strict=True)
        headroom = self._power / floors[self._channel]
        band = self._frequency[headroom >= min(1, headroom.max())]
        deaf = [channel for channel, span in enumerate(spans) if span is None]
        samples = np.column_stack(rir)[guard:-guard]
        samples[:, deaf] = 0
        return samples, (float(band[0]), float(band[-1])), deaf

    def _frames(self, seconds: float) -> int:
        return round(seconds * self._rate)

    def _solver(self, start: int, stop: int) -> Deconvolver:
        """For the taps from `start` to `stop`, counted from the strongest arrival."""
        return Deconvolver(self._played, delay=self._delay + start, frames=len(self._recording), taps=stop - start)

    def _span(self, response: np.ndarray) -> tuple[int, int] | None:
        """From before the first arrival until every octave is well into its noise. None if this is no room."""
        onset = find_onset(response**2, self._rate)
        envelope = ndimage.uniform_filter1d(response**2, self._frames(0.02))
        before = envelope[: onset + 1]
        start = int(np.flatnonzero(before <= max(4 * abs(before.min()), 1e-4 * envelope.max()))[-1])
        start = max(start, onset - self._frames(0.12))
        if not self._sets_in(response, start, onset):
            return None
        bands = (octave_band(response[onset:], self._rate, centre) for centre in octaves(self._rate))
        end = max(_settles(x**2, self._frames(0.05)) for x in (response[onset:], *bands))
        return start - self._frames(LEAD_SECONDS), min(len(response), onset + round(1.3 * end) + self._frames(0.1))

    def _sets_in(self, response: np.ndarray, start: int, onset: int) -> bool:
        """Whether most played octaves rise together, as in a room and not between unrelated signals."""
        size, gap = self._frames(0.08), self._frames(0.01)
        window = signal.windows.tukey(size, 0.2)
        before, after = (
            octave_means(np.abs(fft.rfft(excerpt(response, first, first + size) * window)) ** 2, self._rate)
            for first in (start - size, onset - gap)
        )
        played = octave_means(self._power, self._rate) > PLAYED * self._power.max()
        return start > size and 2 * np.sum(played & (after > MIN_RISE * before)) > played.sum()

    def _solve(
        self, solver: Deconvolver, recording: np.ndarray, *, taps: int, least: float, rounds: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """One channel's RIR and its floor, each found from the other in turn. `least` is a share, like `PLAYED`."""
        rir = solver.solve(recording, power=self._power, floor=PLAYED * self._power.max())
        for _ in range(rounds):
            floor = self._floor(solver, recording, rir, taps) + least * self._power.max()
            rir = solver.solve(recording, power=self._power, floor=floor, guess=rir)
        return rir, floor

    def _floor(self, solver: Deconvolver, recording: np.ndarray, rir: np.ndarray, taps: int) -> np.ndarray:
        """The played power, by frequency, below which the RIR's first `taps` would hold too much noise.

        Too much is more than the RIR's own gain, or far more than at other frequencies, as just outside a sweep's
        band. Where the RIR stands well above its noise, it is always kept.
        """
        predicted = solver.predict(rir)
        noise = smooth_spectrum((recording - predicted) * solver.reached, self._rate) * taps / solver.reached.sum()
        errors, response = noise / self._power, smooth_spectrum(rir[:taps], self._rate)
        nearby = ndimage.uniform_filter1d(np.maximum(response - 2 * errors, 0), round(500 / self._frequency[1]))
        gain = np.maximum(nearby, predicted @ predicted / self._energy + 1e-50)
        typical = np.median(errors[errors <= np.maximum(gain, errors.min())])
        tolerated = np.maximum(np.clip(20 * typical, 3e-3 * gain, gain), response - 10 * errors)
        return noise / tolerated
