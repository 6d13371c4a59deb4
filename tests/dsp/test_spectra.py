import numpy as np
from scipy import ndimage

from epilog_cli.dsp.spectra import coarsen, quantile, refine, smooth


def test_smooth_is_a_mirrored_moving_average():
    values = np.random.default_rng(0).random((2, 30))
    np.testing.assert_allclose(smooth(values, 7), ndimage.uniform_filter1d(values, 7, mode="mirror"))


def test_a_quantile_is_one_of_the_values():
    values = np.random.default_rng(0).random((4, 31))
    np.testing.assert_array_equal(quantile(values, 0.5, 1), np.median(values, axis=1))
    np.testing.assert_array_equal(quantile(values, 0.2, -1), np.quantile(values, 0.2, axis=1, method="inverted_cdf"))


def test_a_slope_keeps_its_place_between_grids():
    np.testing.assert_allclose(coarsen(np.linspace(0, 1, 1001), 11)[1:-1], np.linspace(0.1, 0.9, 9), atol=1e-3)
    np.testing.assert_allclose(refine(np.linspace(0, 1, 11), 1001), np.linspace(0, 1, 1001), atol=1e-6)
