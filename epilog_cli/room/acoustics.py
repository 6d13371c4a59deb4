"""An RIR's room-acoustic figures, after ISO 3382-1, and whether it is good enough to dereverberate with."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epilog_cli.room.decay import MARGIN_DB, Decay, decay_time, find_onset, peak_to_noise
from epilog_cli.room.spectrum import octave_band, octaves

# In dB. EDT starts just below 0, so that the delay of an octave filter does not count as decay.
DECAY_SPANS = {"t20": (-5, -25), "t30": (-5, -35), "edt": (-0.1, -10.1)}
CLARITY_SECONDS = 0.05
DIRECT_SECONDS = 0.0025  # the direct sound ends this long after its peak
MIN_CYCLES = 16  # of bandwidth x decay time, as ISO 3382-2 asks: below it, the filter's own ringing lengthens the decay
RING_SECONDS = 0.1  # the time that the lowest octave filter is given to ring out
GOOD_RANGE_DB = 35
USABLE_RANGE_DB = 25


class Figures(NamedTuple):
    """Times in seconds and ratios in dB. Each is None where the decay range cannot support it."""

    t20: float | None
    t30: float | None
    edt: float | None
    c50: float | None
    drr: float | None
    decay_range: float  # how far the decay curve falls before it meets the noise


@dataclass(frozen=True)
class Acoustics:
    onset: int  # the frame of the first arrival
    peak_to_noise: float  # dB
    curve: np.ndarray  # the broadband decay curve in dB, from the onset on
    broadband: Figures
    octaves: dict[int, Figures]  # by centre frequency
    quality: str  # "good", "usable" or "poor"
    verdict: str


def analyse(rir: np.ndarray, rate: int) -> Acoustics:
    """The figures of one channel, (frames,), which must not be all zeros."""
    rir = np.trim_zeros(rir, "b") / np.abs(rir).max()
    onset = find_onset(rir**2, rate)
    response = _Response(rir, rate, onset)
    broadband, curve = response.measure(None)
    if _decays(rir[onset:] ** 2, rate, curve):
        bands = {centre: response.measure(centre)[0] for centre in octaves(rate)}
        quality, verdict = _judge(broadband.decay_range)
    else:
        broadband, bands = Figures(None, None, None, None, None, broadband.decay_range), {}
        quality, verdict = "poor", "It does not die away like a room. For a recorded sweep, use `epilog rir extract`."
    return Acoustics(onset, peak_to_noise(rir**2, rate), curve, broadband, bands, quality, verdict)


@dataclass(frozen=True)
class _Response:
    rir: np.ndarray
    rate: int
    onset: int

    def measure(self, centre: int | None) -> tuple[Figures, np.ndarray]:
        """The figures and the decay curve of the octave at `centre`, or broadband."""
        power = self._power(self.rir, centre)[self.onset :]
        decay = Decay.of(power, self.rate)
        curve = decay.curve(power)
        shortest = MIN_CYCLES / (centre / 2**0.5) if centre else 0
        times = {name: decay_time(curve, self.rate, *span) for name, span in DECAY_SPANS.items()}
        times = {name: time if time and time > shortest else None for name, time in times.items()}

        direct = round(DIRECT_SECONDS * self.rate)
        direct += 1 + int(np.abs(self.rir[self.onset : self.onset + direct + 1]).argmax())
        splits = {"c50": round(CLARITY_SECONDS * self.rate), "drr": direct}
        ratios = {name: self._ratio(self.onset + frames, centre, decay) for name, frames in splits.items()}
        return Figures(**times, **ratios, decay_range=float(abs(curve[-1]))), curve

    def _ratio(self, split: int, centre: int | None, decay: Decay) -> float | None:
        """Energy before the frame `split` over energy after it, in dB.

        The response is split before it is filtered, so that the filter's ringing does not count as late sound.
        """
        end = self.onset + decay.end
        if split >= end:
            return None
        first = max(0, self.onset - round(DIRECT_SECONDS * self.rate))
        early = self._power(np.pad(self.rir[first:split], (0, round(RING_SECONDS * self.rate))), centre).sum()
        early -= decay.noise * (split - first)
        late = np.sum(self._power(self.rir[split:end], centre) - decay.noise) + decay.lost
        if early <= 0 or late < 10 ** (MARGIN_DB / 10) * decay.lost or late <= 0:
            return None
        return float(10 * np.log10(early / late))

    def _power(self, x: np.ndarray, centre: int | None) -> np.ndarray:
        return (octave_band(x, self.rate, centre) if centre else x) ** 2


def _decays(power: np.ndarray, rate: int, curve: np.ndarray) -> bool:
    """Whether the sound is loudest near its start and never swells again, unlike speech, noise or a sweep."""
    blocks = np.add.reduceat(power, np.arange(0, len(power), max(1, round(0.05 * rate))))
    after = blocks[blocks.argmax() :]
    swells = (after > 10 * np.minimum.accumulate(after)) & (after > 0.03 * after[0])
    lingers = len(curve) > 0.5 * rate and curve[len(curve) // 2] > -4
    return bool(len(curve) > 0.02 * rate and blocks.argmax() <= 5 and not swells.any() and not lingers)


def _judge(decay_range: float) -> tuple[str, str]:
    fall = f"It falls {decay_range:.0f} dB before it meets the noise or ends"
    if decay_range >= GOOD_RANGE_DB:
        return "good", f"{fall}, enough to dereverberate with."
    if decay_range >= USABLE_RANGE_DB:
        return "usable", f"{fall}; {GOOD_RANGE_DB} dB, from a louder or longer sweep, would restore more."
    return "poor", f"{fall}, too little to rely on. Measure again with a louder or longer sweep."
