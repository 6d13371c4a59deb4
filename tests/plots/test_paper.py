"""The paper's figures show the quantities that they name."""

import numpy as np
import pytest
from scipy import fft

from epilog_cli.plots.paper import Column, psi_figure, variables_figure


def test_figure_1_shows_psi_and_its_minimisers():
    surface, by_sigma, by_z = psi_figure().axes[:3]
    z, best = surface.lines[0].get_data()
    assert best == pytest.approx(np.log(np.sqrt(z**2 + 0.1)))
    sigma, values = by_sigma.lines[0].get_data()
    assert values == pytest.approx(1.1 / (2 * np.exp(2 * sigma)) + sigma)
    assert by_sigma.lines[1].get_xydata()[0] == pytest.approx((np.log(1.1) / 2, values.min()), abs=1e-3)
    z, values = by_z.lines[0].get_data()
    assert values == pytest.approx((z**2 + 0.1) / 2.2 + np.log(1.1) / 2)


def test_figure_2_shows_each_methods_variables_beside_the_truth():
    z, truth, sigma = np.random.default_rng(0).uniform(1, 9, (3, 20, 129))
    columns = [Column("a", 12.345, 0 * z, sigma[:0]), Column("c", None, 1j * z, sigma)]
    grid = np.reshape(variables_figure(columns, truth, 8000).axes[:9], (3, 3))

    def shown(row, column):
        return np.asarray(grid[row, column].images[0].get_array()).T

    assert [axes.get_title() for axes in grid[0]] == ["a\n12.35 dB", "c", "truth"]
    assert np.isfinite(shown(0, 0)).all() and grid[1, 0].texts[0].get_text() == "N/A"
    assert shown(0, 1) == pytest.approx(np.log(z))
    assert np.array_equal(shown(1, 1), sigma) and np.array_equal(shown(1, 2), truth)
    assert shown(2, 2) == pytest.approx(np.abs(fft.dct(np.log(truth), norm="ortho")))
    assert len({axes.images[0].get_clim() for axes in grid[0]}) == 1
    assert grid[0, 0].images[0].get_extent() == pytest.approx([0, 0.32, 0, 4])
