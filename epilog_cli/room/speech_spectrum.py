"""The long-term spectrum of speech, and the bands of it that an RIR leaves empty."""

import numpy as np

from epilog_cli.dsp.spectra import smooth


def speech_shape(frequencies: np.ndarray) -> np.ndarray:
    """A generous outline of the long-term power spectrum of speech: highest from 100 to 400 Hz, and never above 1."""
    return 1 / (1 + (frequencies / 400) ** 2) / (1 + (frequencies / 6000) ** 2) / (1 + (90 / (frequencies + 1)) ** 4)


def speech_through(level: np.ndarray, room_level: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """`speech_shape` at the loudness that gives the spectrum `level` through a room whose gain is `room_level`."""
    shape = speech_shape(frequencies)
    voice = (frequencies >= 150) & (frequencies <= 3500)
    return shape * level[..., voice].sum() / (room_level * shape)[..., voice].sum()


def passband_gain(room_level: np.ndarray) -> np.ndarray:
    """1, but where a room's gain lies over 30 dB below what it was at a lower frequency: there it falls with it."""
    return np.minimum(1e3 * room_level / np.maximum.accumulate(room_level, axis=-1), 1)


def stopband(room_level: np.ndarray) -> np.ndarray:
    """The bins in and beside those whose `passband_gain` is below 1."""
    return smooth(passband_gain(room_level) < 1, 9) > 0
