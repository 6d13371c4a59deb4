"""Where a played signal lies in a recording, and how far the player's and the recorder's clocks disagree.

A drift d means that the recorder took 1 + d times the samples that it should have. It shows only where one frequency
is heard at two times: otherwise it cannot be told from a loudspeaker that delays some frequencies more than others.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft, ndimage, optimize, signal

from epilog_cli.dsp.resample import resample
from epilog_cli.room.spectrum import whiten

SEARCH_RATE = 8000
SEARCH_PARTS = 8
DRIFT_RATE = 24_000
MAX_DRIFT = 1e-3
PIECE_SECONDS = 0.125
LAGS_SECONDS = (-0.05, 0.2)  # the part of the response, around its peak, that drift is read from
MIN_CONTRAST = 0.1  # how much better the right drift must score than wrong ones
FAINTEST_HARMONIC = 1e-3  # in amplitude; a fainter one cannot be told from the sweep's own leakage
MIN_LIKENESS = 0.6  # the least agreement in phase between the responses to a sweep and to its harmonic


class Drift(NamedTuple):
    value: float
    source: Literal["given", "repeats", "harmonics", "unknown"]


class Match(NamedTuple):
    strength: float
    delay: float  # seconds to the start of the played signal's strongest arrival, negative if the recorder missed it
    channel: int
    backwards: bool  # the echoes come before that arrival, as they do when the two signals are swapped


def locate(recording: np.ndarray, rate: int, played: np.ndarray, played_rate: float) -> Match:
    """Where `played`, (frames,), is clearest in `recording`, (frames, channels)."""
    wanted = _whitened(played, played_rate, SEARCH_RATE)
    return max(_match(_whitened(x, rate, SEARCH_RATE), wanted, channel) for channel, x in enumerate(recording.T))


def find_drift(recording: np.ndarray, rate: int, played: np.ndarray, played_rate: int) -> Drift:
    """The drift of `recording`, (frames,): from what `played` repeats or else, roughly, from a sweep's harmonics."""
    common = min(rate, played_rate, DRIFT_RATE)
    heard = _whitened(recording, rate, common)

    def pieces(drift: float) -> _Pieces:
        delay = locate(recording[:, None], rate, played, played_rate / (1 + drift)).delay
        return _Pieces(heard, _whitened(played, played_rate, common * (1 + drift)), common, round(delay * common))

    plain = pieces(0)
    if (drift := plain.drift_from_repeats()) is not None:
        return Drift(drift + (pieces(drift).drift_from_repeats() or 0), "repeats")  # again, with no piece smeared
    for order in (2, 3):
        harmonic = _Pieces(heard, _harmonic(played, played_rate, common, order), common, plain.delay)
        if (drift := plain.drift_from_likeness(harmonic)) is not None:
            return Drift(drift, "harmonics")
    return Drift(0, "unknown")


def excerpt(x: np.ndarray, start: int, stop: int) -> np.ndarray:
    """x[start:stop] for a signal, (frames,), that is silent before its start and after its end."""
    result = np.zeros(stop - start)
    inside = x[max(start, 0) : max(stop, 0)]
    result[max(-start, 0) :][: len(inside)] = inside
    return result


def _whitened(x: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    return whiten(resample(x, rate, new_rate), new_rate)


def _harmonic(sweep: np.ndarray, rate: int, new_rate: int, order: int) -> np.ndarray:
    """`sweep` at `order` times its frequency, whitened."""
    sweep = resample(sweep, rate, order * new_rate)
    analytic = signal.hilbert(sweep, fft.next_fast_len(len(sweep)))[: len(sweep)]
    return _whitened(np.abs(analytic) * np.cos(order * np.angle(analytic)), order * new_rate, new_rate)


def _match(recording: np.ndarray, played: np.ndarray, channel: int) -> Match:
    """The 10 ms in which the correlation has most power.

    Parts of `played` are correlated one by one, as drift would keep them from adding up in phase. Played energy that
    the recording spans counts against a delay, which tells the repeats of a signal apart.
    """
    delays = signal.correlation_lags(len(recording), len(played))
    energy = np.concatenate([[0], np.cumsum(played**2)])
    power = np.zeros(len(delays))
    for start, stop in pairwise(np.unique(np.searchsorted(energy, np.linspace(0, energy[-1], SEARCH_PARTS + 1)))):
        correlation = signal.oaconvolve(recording, played[start:stop][::-1])
        power[len(played) - stop :][: len(correlation)] += correlation**2
    spanned = energy[np.clip(len(recording) - delays, 0, len(played))] - energy[np.clip(-delays, 0, len(played))]
    match = ndimage.uniform_filter1d(power / np.sqrt(spanned + 0.05 * energy[-1] + 1e-100), SEARCH_RATE // 100)
    peak, reach = int(match.argmax()), SEARCH_RATE // 4
    around = excerpt(match, peak - reach, peak + reach)
    around -= np.quantile(around, 0.25)
    before, after = around[: reach * 15 // 16].sum(), around[reach * 17 // 16 :].sum()
    backwards = before > max(4 * after, 0.1 * around.sum())
    return Match(float(match[peak]), delays[peak] / SEARCH_RATE, channel, bool(backwards))


class _Pieces:
    """The room's response to each short piece of the played signal. Under drift, later pieces answer later."""

    def __init__(self, recording: np.ndarray, played: np.ndarray, rate: float, delay: int) -> None:
        self.delay = delay
        hop = round(PIECE_SECONDS * rate)
        first, last = (round(seconds * rate) for seconds in LAGS_SECONDS)
        starts = range(-hop, len(played), hop)
        window, taper = signal.windows.hann(2 * hop, sym=False), signal.windows.tukey(last - first, 0.2)
        size = fft.next_fast_len(last - first, True)
        self._turns = fft.rfftfreq(size) * hop  # of each frequency from one piece to the next
        self._spectra = np.empty((len(starts), len(self._turns)), np.complex64)
        for spectrum, start in zip(self._spectra, starts, strict=True):
            heard = excerpt(recording, delay + start + first, delay + start + last + 2 * hop - 1)
            response = signal.correlate(heard, excerpt(played, start, start + 2 * hop) * window, "valid", "fft")
            spectrum[:] = fft.rfft(response * taper, size)

    def drift_from_repeats(self) -> float | None:
        """The drift at which the pieces add up to the most energy, or None if it makes no difference."""
        count = len(self._spectra)
        step = 1 / (4 * count * self._turns[-1])
        drifts = step * np.arange(-math.ceil(MAX_DRIFT / step), math.ceil(MAX_DRIFT / step) + 1)
        size = fft.next_fast_len(8 * count)
        energy, turn = np.zeros(len(drifts)), np.exp(2j * np.pi * np.arange(size) / size)
        for row, turns in zip(self._spectra.T, self._turns, strict=True):  # drift is a Doppler shift: one FFT tries all
            neighbours = 2 * (np.vdot(row[:-1], row[1:]) * turn).real  # these overlap, and are no repeat
            power = np.abs(fft.ifft(row, size, norm="forward")) ** 2 - neighbours
            energy += power[np.rint(drifts * turns * size).astype(int) % size]
        if energy.max() <= (1 + MIN_CONTRAST) * np.median(energy):
            return None
        return _peak_near(lambda drift: np.linalg.norm(self._sum(drift)), drifts[energy.argmax()], step)

    def drift_from_likeness(self, other: "_Pieces") -> float | None:
        """The drift at which two responses of one room are most alike but for a constant phase, or None if never."""

        def likeness(drift: float) -> float:
            cross = self._sum(drift) * other._sum(drift).conj()
            weight = np.sqrt(np.abs(cross)) + 1e-50  # so that a few strong frequencies do not decide
            return float(abs(np.sum(cross / weight)) / weight.sum())

        drifts, step = np.linspace(-MAX_DRIFT, MAX_DRIFT, 101, retstep=True)
        scores = np.array([likeness(drift) for drift in drifts])
        drift = _peak_near(likeness, drifts[scores.argmax()], float(step))
        audible = np.linalg.norm(other._sum(drift)) > FAINTEST_HARMONIC * np.linalg.norm(self._sum(drift))
        return drift if audible and scores.max() >= max(MIN_LIKENESS, (1 + MIN_CONTRAST) * scores.min()) else None

    def _sum(self, drift: float) -> np.ndarray:
        """The spectrum of the whole response, with `drift` undone."""
        return np.polynomial.polynomial.polyval(np.exp(2j * np.pi * self._turns * drift), self._spectra, tensor=False)


def _peak_near(score: Callable[[float], float | np.floating], guess: float, step: float) -> float:
    best = optimize.minimize_scalar(lambda n: -score(guess + n * step), bounds=(-1, 1), options={"xatol": 1e-3})
    return float(guess + best.x * step)
