import numpy as np
import pytest

from epilog_cli.model.masks import DROP, RELEASE, mask_of, release


def test_release_is_the_peak_follower_of_an_expander():
    power = np.random.default_rng(0).random((400, 80), np.float32) ** 12
    wanted, factor = power.copy(), np.interp(np.arange(80), *RELEASE)
    for frame in range(1, len(power)):
        wanted[frame] = np.maximum(power[frame], factor * wanted[frame - 1])
    np.testing.assert_allclose(release(power), DROP * wanted, rtol=1e-3, atol=1e-30)


def test_a_gain_that_shuts_at_once_lets_the_sound_die_away_and_the_bass_longest():
    gain = np.repeat(np.float32([[1], [0]]), 30, axis=0) * np.ones(100, np.float32)
    mask = mask_of(gain, np.ones_like(gain))
    assert (mask[:30] == 1).all()
    assert (np.diff(mask[29:45], axis=0) < 0).all()
    assert mask[33, 5] > 0.1 > mask[33, 90] > 0.01
    assert mask[47:].max() < 1e-3


def test_the_release_does_not_raise_a_sound_that_has_ended():
    power = np.repeat(np.float32([[1], [1e-6]]), 10, axis=0) * np.ones(20, np.float32)
    assert mask_of(np.full_like(power, 0.5), power).max() == pytest.approx(1)
