import numpy as np
import pytest
from scipy import signal

from epilog_cli.room.sweep import exponential_sweep, measurement_signal


@pytest.mark.parametrize(("rate", "top"), [(8000, 4000), (96_000, 24_000)])
def test_the_frequency_rises_exponentially(rate, top):
    sweep = exponential_sweep(rate, 2)
    time = np.linspace(0, 2, len(sweep))
    middle = slice(rate // 5, -rate // 40)
    np.testing.assert_allclose(sweep[middle], signal.chirp(time, 15, 2, top, "log", phi=-90)[middle], atol=1e-3)


def test_it_fades_at_both_ends():
    sweep = exponential_sweep(48_000, 2)
    assert np.abs(sweep[:100]).max() < 1e-3
    assert np.abs(sweep[-10:]).max() < 1e-3


def test_the_signal_is_a_safe_sweep_and_its_negative_each_with_silence_after_it():
    lead, first, second = np.split(measurement_signal(8000, 2), [4000, 44_000])
    assert 20 * np.log10(np.abs(first).max()) == pytest.approx(-12, abs=0.01)
    np.testing.assert_array_equal(second, -first)
    assert not lead.any()
    assert not first[16_000:].any()
