"""The signal to play when measuring a room."""

import numpy as np

LOWEST = 15.0  # Hz; the sweep has faded in by 20 Hz
HIGHEST = 24_000.0
FADE_OUT = 0.01  # of the sweep's length
PEAK_DBFS = -12
LEAD_SECONDS = 0.5  # for players and amplifiers that wake up late
SILENCE_SECONDS = 3.0


def sweep_band(rate: int) -> tuple[float, float]:
    """Where the sweep starts and ends, in Hz."""
    return LOWEST, min(HIGHEST, rate / 2)


def exponential_sweep(rate: int, seconds: float) -> np.ndarray:
    """A sine of amplitude 1 that rises through `sweep_band` at a constant number of octaves per second, with fades."""
    low, high = sweep_band(rate)
    share = np.linspace(0, 1, round(seconds * rate))
    frequency = low * (high / low) ** share
    phase = 2 * np.pi * (frequency - low) * seconds / np.log(high / low)
    fade = np.minimum(1, np.minimum((frequency - low) / (20 - low), (1 - share) / FADE_OUT))
    return np.sin(phase) * np.sin(np.pi / 2 * fade) ** 2


def measurement_signal(rate: int, seconds: float) -> np.ndarray:
    """The sweep twice, each time followed by silence for the room to die away.

    In one sweep, clock drift cannot be told from a loudspeaker that delays some frequencies; the time from one sweep
    to the next shows it exactly. The second is upside down, so that a loudspeaker's even harmonics cancel.
    """
    sweep = 10 ** (PEAK_DBFS / 20) * exponential_sweep(rate, seconds)
    lead, silence = np.zeros(round(LEAD_SECONDS * rate)), np.zeros(round(SILENCE_SECONDS * rate))
    return np.concatenate([lead, sweep, silence, -sweep, silence])
