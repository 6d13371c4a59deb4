import numpy as np
import pytest

from epilog_cli.prior.network import HOLE, softened


@pytest.mark.parametrize(("gain", "expected"), [(0, 0), (HOLE / 1e4, HOLE / 1e3), (HOLE, HOLE), (1, 1), (2, 2)])
def test_only_a_deep_gain_is_raised(gain, expected):
    np.testing.assert_allclose(softened(np.full((5, 3), gain, np.float32)), expected, rtol=1e-5)


def test_a_narrow_hole_spreads_over_bins_and_not_over_frames():
    gain = np.ones((5, 3))
    gain[2, 1] = 0
    np.testing.assert_allclose(softened(gain).T, [[1] * 5, [1, 0.85, 0.3, 0.85, 1], [1] * 5])
