"""The band above 8 kHz."""

import numpy as np
import pytest
from scenes import decibels, record, room, speech
from scipy import signal

from epilog_cli import dereverb

RATE = 48000
DRY = signal.resample(speech(16000), 3 * len(speech(16000)))  # nothing above 8 kHz
TREBLE = signal.butter(16, 12000, "high", fs=RATE, output="sos")


@pytest.mark.parametrize("with_rir", [False, True])
def test_hiss_does_not_come_and_go_with_the_voice(with_rir):
    rir = room(rate=RATE)
    wet = record(DRY, rir, snr=25)
    before, after = signal.sosfilt(TREBLE, [wet, dereverb(wet, RATE, rir if with_rir else None)])
    loudest = max(decibels(part) for part in np.array_split(after, len(after) // 4800))
    assert loudest < decibels(before) - 10


def test_denoise_0_keeps_the_hiss_steady():
    wet = record(DRY, room(rate=RATE), snr=25)
    before, after = signal.sosfilt(TREBLE, [wet, dereverb(wet, RATE, denoise=0)])
    levels = [decibels(part) for part in np.array_split(after, len(after) // 4800)]
    np.testing.assert_allclose(levels, decibels(before), atol=1.5)
