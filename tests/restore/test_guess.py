"""The solver's first guess."""

import numpy as np
from scenes import WIDE, record, room, si_snr, speech

from epilog_cli import dereverb
from epilog_cli.prior.features import BINS, frame_at
from epilog_cli.restore.informed import speech as informed
from epilog_cli.restore.informed.guess import CAUTION, Guide, gated


def test_each_coefficient_takes_the_gain_of_its_time_and_frequency():
    frame, gain = frame_at(48000), np.zeros((10, BINS), np.float32)
    gain[4, 64] = 0.5  # at 64 ms and 2 kHz
    hertz, seconds = np.arange(0, 12000, 250), np.arange(8) * 0.032
    z = np.full((len(seconds), len(hertz)), 6j, np.complex64)
    expected = gated(z)
    expected[np.ix_(seconds < 0.15, hertz <= 8000)] = 0
    expected[2, 8] = 3j * CAUTION
    np.testing.assert_allclose(Guide(gain, frame).guess(z, seconds * 48000, hertz / 24000), expected, rtol=1e-6)


def test_the_priors_guess_is_ahead_of_the_gates(monkeypatch):
    dry, rir = speech(WIDE), room(rate=WIDE)
    wet = record(dry, rir, 15)
    guided = dereverb(wet, WIDE, rir, iterations=3, bypass=1)
    monkeypatch.setattr(informed, "Guide", lambda *_: None)
    assert si_snr(guided, dry) > si_snr(dereverb(wet, WIDE, rir, iterations=3, bypass=1), dry) + 0.2
