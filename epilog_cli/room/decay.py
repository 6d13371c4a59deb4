"""How an impulse response dies away: its onset, its noise floor and its decay curve, after ISO 3382-1.

Everything here takes the squared response, `power`, of shape (frames,).
"""

from dataclasses import dataclass

import numpy as np

ONSET_DB = 20  # the response starts where it first comes this close to its peak
ONSET_GAP_SECONDS = 0.05
NOISE_CREST = 25  # noise alone hardly ever exceeds its mean power this many times
MARGIN_DB = 10  # how far above the noise a decay must still be where its evaluation ends
TINY = 1e-100


def find_onset(power: np.ndarray, rate: float) -> int:
    """The frame of the first arrival. Noise does not count, nor a click or harmonic that silence parts from it."""
    noise = power[len(power) * 9 // 10 :].mean()
    threshold = min(power.max(), max(power.max() * 10 ** (-ONSET_DB / 10), NOISE_CREST * noise))
    loud = np.flatnonzero(power[: power.argmax() + 1] >= threshold)
    gaps = np.flatnonzero(np.diff(loud) > ONSET_GAP_SECONDS * rate)
    return int(loud[gaps[-1] + 1] if len(gaps) else loud[0])


@dataclass(frozen=True)
class Decay:
    """Where a response sinks into its noise."""

    noise: float  # the power of the noise floor
    end: int  # the frame at which the decay meets it
    lost: float  # the energy that the decay would have had from there on

    @classmethod
    def of(cls, power: np.ndarray, rate: float) -> "Decay":
        """Lundeby's method, on a response that begins at its onset: find the noise and the late slope in turns."""
        power = _without_fade(power, rate)
        width = max(1, min(round(0.01 * rate), len(power) // 20))
        levels = _levels(power, width)
        noise, end, lost = 10 ** (np.median(levels[len(levels) // 2 :]) / 10), 0, 0.0
        for span in (np.inf, 20, 20, 20, 20, 20):
            line = _late_line(_levels(power, width), 10 * np.log10(noise) + 7, span)
            if line is None:
                break
            slope, start = line[0] / width, line[1]  # in dB per frame, and dB at frame 0
            end = int(np.clip((10 * np.log10(noise) - start) / slope, 1, len(power)))
            lost = 10 ** ((start + slope * end) / 10) / (-slope * np.log(10) / 10)
            noise = float(power[min(int(end - 10 / slope), len(power) * 9 // 10) :].mean()) + TINY
            width = int(np.clip(-2 / slope, 1, max(1, len(power) // 20)))
        return cls(noise, end, lost)

    def remaining(self, power: np.ndarray) -> np.ndarray:
        """Schroeder's integral, (end + 1,): the energy from each frame on, less the noise, plus what it hides."""
        energy = np.cumsum(np.append(power[: self.end] - self.noise, self.lost)[::-1])
        return np.maximum.accumulate(np.maximum(energy, TINY))[::-1]

    def curve(self, power: np.ndarray) -> np.ndarray:
        """The decay curve in dB, from 0 down to where it meets the noise."""
        energy = self.remaining(power)
        return 10 * np.log10(energy / energy[0])


def peak_to_noise(power: np.ndarray, rate: float) -> float:
    """The highest sample over the noise floor or, where the response ends before it meets one, over its end. In dB."""
    return float(10 * np.log10(power.max() / Decay.of(power[find_onset(power, rate) :], rate).noise))


def decay_time(curve: np.ndarray, rate: float, top: float, bottom: float) -> float | None:
    """Seconds to fall 60 dB at the curve's slope from `top` to `bottom` dB, or None if the curve cannot tell."""
    frames = np.flatnonzero((curve <= top) & (curve >= bottom))
    if curve[-1] > bottom - MARGIN_DB or len(frames) < 3 or np.ptp(curve[frames]) == 0:
        return None
    return float(-60 / np.polyfit(frames / rate, curve[frames], 1)[0])


def _without_fade(power: np.ndarray, rate: float) -> np.ndarray:
    """`power`, cut where it has stayed level for a while: a fade-out after that would pass for more decay."""

    def level(start: float, stop: float) -> float:
        return 10 * np.log10(power[int(start * rate) : int(stop * rate) + 1].mean() + TINY)

    time = 0.15
    while (stop := 1.6 * time + 0.1) * rate < len(power):
        middle = (time + stop) / 2
        fallen, falling = level(0.02, 0.1) - level(time, middle), level(time, middle) - level(middle, stop)
        if fallen > 15 and falling < fallen / 15:  # a steady decay would fall by a quarter of `fallen`
            return power[: int(stop * rate) + 1]
        time *= 1.1
    return power


def _levels(power: np.ndarray, width: int) -> np.ndarray:
    """The mean power of each `width` frames, in dB."""
    return 10 * np.log10(power[: len(power) // width * width].reshape(-1, width).mean(axis=1) + TINY)


def _late_line(levels: np.ndarray, bottom: float, span: float) -> tuple[float, float] | None:
    """Slope and intercept of the last `span` dB before `levels` fall to `bottom`, or None if they do not fall."""
    peak = int(levels.argmax())
    above = np.cumsum(np.where(levels[peak:] > bottom, 1, -1))  # peaks where most levels turn from above to below
    stop = peak + int(above.argmax()) + 1
    first = peak + int(np.argmax(levels[peak:stop] <= bottom + span))
    first = max(peak, min(first, stop - 5))
    if stop - first < 2:
        return None
    slope, intercept = np.polyfit(np.arange(first, stop) + 0.5, levels[first:stop], 1)
    return (slope, intercept) if slope < 0 else None
