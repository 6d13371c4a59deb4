import numpy as np
import pytest

from epilog_cli.dsp.resample import resample


def burst(rate, frequency, seconds=0.5):
    t = np.arange(round(seconds * rate)) / rate
    return np.exp(-(((t - 0.25) / 0.04) ** 2)) * np.cos(2 * np.pi * frequency * t)


@pytest.mark.parametrize("rates", [(48000, 16000), (8000, 44100), (16000, 16001.6), (16000, 15999), (44100, 8000.5)])
def test_matches_the_same_signal_sampled_at_the_new_rate(rates):
    old, new = rates
    stereo = np.stack([burst(old, 3000), burst(old, 200)], axis=1)
    expected = np.stack([burst(new, 3000), burst(new, 200)], axis=1)
    np.testing.assert_allclose(resample(stereo, old, new), expected, atol=1e-8)


def test_what_lies_above_the_new_band_does_not_alias():
    assert np.abs(resample(burst(48000, 8100), 48000, 16000)).max() < 1e-8
