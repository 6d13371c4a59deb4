import numpy as np
import pytest

from epilog_cli.dsp.stft import Stft

FRAME = Stft(512, 256)


@pytest.mark.parametrize("count", [1, 127, 128, 129, 256, 257, 1000])
def test_an_even_gain_scales_a_signal_of_any_length(count):
    x = np.random.default_rng(count).standard_normal(count)
    np.testing.assert_allclose(FRAME.masked(x, np.full(FRAME.analyse(x).shape, 0.3)), 0.3 * x, atol=1e-12)


def test_a_gain_acts_at_its_frame_and_bin():
    t = np.arange(5120)
    low, high = np.cos(2 * np.pi * 20 / 512 * t), np.cos(2 * np.pi * 200 / 512 * t)
    gain = np.zeros(FRAME.analyse(low).shape)
    gain[10, 100:] = 1
    left = FRAME.masked(low + high, gain)
    assert np.average(t, weights=left**2) == pytest.approx(10 * 256, abs=1)
    assert abs(left @ low) < 1e-4 * (left @ high)


def test_a_rising_gain_does_not_buzz_at_the_frame_rate():
    t = np.arange(5120)
    tone = np.cos(2 * np.pi * 100 / 512 * t)
    gain = np.exp(0.7 * np.arange(21))[:, None] * np.ones(257)
    wanted = (tone * np.exp(0.7 * t / 256))[1024:-1024]

    def error(x):
        x = x[1024:-1024]
        return np.linalg.norm(x - wanted * (x @ wanted) / (wanted @ wanted))

    assert error(FRAME.masked(tone, gain)) < 0.1 * error(FRAME.synthesise(FRAME.analyse(tone) * gain, len(t)))


def test_projections_keep_a_signal_under_no_mask_and_bring_a_masked_one_nearer_to_its_magnitudes():
    frame, rng = Stft(64, 32), np.random.default_rng(0)
    x = rng.standard_normal(4000)
    gain = rng.random(frame.analyse(x).shape) ** 3
    np.testing.assert_allclose(frame.masked(x, np.ones_like(gain), 2), x, atol=1e-9)
    plain, projected = (
        np.abs(frame.analyse(frame.masked(x, gain, n))) - np.abs(frame.analyse(x)) * gain for n in (0, 2)
    )
    assert np.linalg.norm(projected) < 0.9 * np.linalg.norm(plain)
