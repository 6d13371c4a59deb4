"""Rooms, loudspeakers and recorders for the tests, made with SciPy alone."""

import numpy as np
from scipy import fft, optimize, signal

RATE = 8000


def synthetic_room(seconds=0.4, *, rate=RATE, seed=0, length=None):
    """A direct sound and, from 3 ms on, noise that falls 60 dB in `seconds`, with four times its energy."""
    time = np.arange(round((length or 1.2 * seconds) * rate)) / rate
    tail = np.random.default_rng(seed).standard_normal(len(time)) * 10 ** (-3 * time / seconds) * (time > 0.003)
    return 0.2 * (signal.unit_impulse(len(time)) + 2 * tail / np.linalg.norm(tail))


def stretch(x, ratio):
    """`x` with `ratio` times the samples, exactly so for a ratio that is a whole number of 20000ths."""
    padded = np.pad(x, (0, 20_000 - len(x) % 20_000))
    return signal.resample(padded, round(len(padded) * ratio))[: round(len(x) * ratio)]


def record(played, room, *, rate=RATE, delay=0.4, ppm=0, distortion=0.0, snr=50, seed=0):
    """What a recorder holds when `played` sounds in `room`, through a loudspeaker with square and cubic terms."""
    if distortion:
        peak, fine = np.abs(played).max(), stretch(played, 4)
        played = stretch(fine + distortion * (fine**2 / peak + fine**3 / peak**2), 1 / 4)
    heard = stretch(signal.fftconvolve(np.pad(played, (round(delay * rate), rate // 4)), room), 1 + ppm / 1e6)
    return heard + np.random.default_rng(seed).standard_normal(len(heard)) * heard.std() * 10 ** (-snr / 20)


def align(estimate, truth, *, rate=RATE, band=(100, 3500)):
    """The error of `estimate` within `band`, in dB, at its best gain and delay; and that delay in samples."""
    size = fft.next_fast_len(len(estimate) + len(truth), True)
    frequency = fft.rfftfreq(size)
    a, b = (
        fft.rfft(x, size) * (band[0] <= rate * frequency) * (rate * frequency <= band[1]) for x in (estimate, truth)
    )
    whole = np.abs(fft.irfft(a * b.conj(), 4 * size)).argmax() / 4
    whole -= size * (whole > len(estimate))

    def error(fraction):
        match = np.vdot(b * np.exp(-2j * np.pi * frequency * (whole + fraction)), a).real
        return 1 - (match / np.linalg.norm(a) / np.linalg.norm(b)) ** 2

    best = optimize.minimize_scalar(error, bounds=(-0.25, 0.25))
    return 10 * np.log10(best.fun), whole + best.x
