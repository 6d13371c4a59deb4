"""Each prox against a minimiser that knows nothing but the function's definition."""

from itertools import product

import numpy as np
import pytest
from scipy import linalg, optimize

from epilog_cli.solver import Convolution, CutOut, L1Norm, LogMagnitude, Magnitude, NuclearNorm, SquaredNorm, Zero
from epilog_cli.solver.proxes import newton_step_psi, prox_perspective, prox_psi_sigma, prox_psi_z

ALPHA, EPSILON = 0.89, 0.13


def brute(cost, low, high):
    """The minimiser of a convex function of one variable, on ever finer grids."""
    for _ in range(12):
        grid = np.linspace(low, high, 101, dtype=np.longdouble)
        with np.errstate(over="ignore"):
            best = int(np.argmin(cost(grid)))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 100)]
    return float(grid[best])


def psi(z, sigma):
    return (abs(z) ** 2 + EPSILON) * np.exp(-2 * sigma) / 2 + ALPHA**2 * sigma


@pytest.mark.parametrize(("v", "sigma", "mu"), list(product([0, 1e-3, 3, 1e6], [-8, 0, 12], [1e-3, 1, 200])))
def test_psi_in_z(v, sigma, mu):
    expected = brute(lambda z: mu * (psi(z, sigma) - psi(0, sigma)) + (z - v) ** 2 / 2, -1, v + 1)
    found = prox_psi_z(np.array([v * 1j]), np.exp([-2.0 * sigma]), mu)
    assert found[0] == pytest.approx(expected * 1j, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize(("z", "s", "mu"), list(product([0, 3, 1e6], [-500, -3, 0, 40], [1e-3, 1, 200])))
def test_psi_in_sigma_exactly_and_by_newton(z, s, mu):
    expected = brute(lambda sigma: mu * psi(z, sigma) + (sigma - s) ** 2 / 2, -700, 100)
    level, s = np.float32([z**2 + EPSILON]), np.float32([s])
    assert prox_psi_sigma(s, level, mu, ALPHA)[0] == pytest.approx(expected, abs=2e-4)
    for sigma in np.float32([[expected - 8], [expected + 15]]):
        for _ in range(40):
            sigma = newton_step_psi(s, sigma, level * np.exp(-2 * sigma), mu, ALPHA)
        assert sigma[0] == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    ("v", "s", "mu"), list(product([0, 1e-4, 0.5, 3, 1e5], [-1e4, -3, -0.6, 0, 2, 1e4], [1e-3, 1, 200]))
)
def test_the_perspective_function(v, s, mu):
    def best_z(sigma):
        return v * sigma / (sigma + mu)  # the cost is a parabola in z

    def cost(sigma):
        z = best_z(sigma)
        return mu * (z**2 / (2 * sigma) + ALPHA**2 * sigma / 2) + ((z - v) ** 2 + sigma**2 - 2 * sigma * s) / 2

    expected = brute(cost, 1e-30, 1e6)
    z, sigma = prox_perspective(np.complex64([v * 1j]), np.float32([s]), mu, ALPHA)
    assert sigma[0] == pytest.approx(expected, rel=1e-4, abs=1e-5)
    assert z[0] == pytest.approx(best_z(expected) * 1j, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("z", [0, 1e-3, 2 - 1j, 1e5j])
def test_both_link_propositions(z):
    log, magnitude, z0 = LogMagnitude(alpha=ALPHA, epsilon=EPSILON), Magnitude(alpha=ALPHA), np.array([z], complex)
    best = brute(lambda sigma: psi(z, sigma), -20, 20)
    assert log.link(z0)[0] == pytest.approx(best, abs=1e-6)
    assert log.coupling(z0, log.link(z0)) == pytest.approx(psi(z, best))
    best = brute(lambda sigma: abs(z) ** 2 / (2 * sigma) + ALPHA**2 * sigma / 2, 1e-30, 1e6)
    assert magnitude.link(z0)[0] == pytest.approx(best, rel=1e-6, abs=1e-9)
    assert magnitude.coupling(z0, magnitude.link(z0)) == pytest.approx(ALPHA * abs(z))


def test_the_perspective_function_is_infinite_off_its_domain():
    assert Magnitude().coupling(np.ones(1), np.zeros(1)) == Magnitude().coupling(np.zeros(1), -np.ones(1)) == np.inf


@pytest.mark.parametrize(("u", "mu"), list(product([0, -0.2, 3, -1e6], [0, 1e-3, 0.5, 1e4])))
def test_the_weighted_l1_norm_leaves_dc_free(u, mu):
    expected = brute(lambda t: mu * abs(t) + (t - u) ** 2 / 2, -2e6, 10)
    for phase in (1.0, np.exp(1j)):
        row = np.full((1, 2), u * phase)
        np.testing.assert_allclose(L1Norm(free_dc=True).prox(row, mu)[0], [u * phase, expected * phase], 1e-6, 1e-7)
        assert (L1Norm().value(row), L1Norm(free_dc=True).value(row)) == pytest.approx((2 * abs(u), abs(u)))


@pytest.mark.parametrize(
    ("penalty", "definition"),
    [
        (Zero(), lambda t: 0),
        (SquaredNorm(), lambda t: np.sum(t**2) / 2),
        (NuclearNorm(), lambda t: linalg.norm(t, "nuc")),
    ],
)
@pytest.mark.parametrize("mu", [0.1, 1.0])
def test_the_other_penalties(penalty, definition, mu):
    u = np.array([[2.0, -1.0], [0.3, 0.4]])

    def cost(t):
        return mu * definition(t.reshape(2, 2)) + np.sum((t - u.ravel()) ** 2) / 2

    found = u.ravel()
    for _ in range(5):
        found = optimize.minimize(cost, found, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13}).x
    np.testing.assert_allclose(penalty.prox(u, mu).ravel(), found, atol=2e-3)
    assert penalty.value(u) == pytest.approx(definition(u))


@pytest.mark.parametrize(("length", "mu"), list(product([16, 17], [1e-4, 1, 1e6])))
def test_convolution_matches_dense_least_squares(length, mu):
    rng = np.random.default_rng(0)
    y, rir, v = rng.standard_normal((2, length)), rng.standard_normal((2, 5)), rng.standard_normal(length)
    matrix = np.vstack([linalg.circulant(np.pad(row, (0, length - 5))) for row in rir])
    expected = np.linalg.solve(np.eye(length) + mu * matrix.T @ matrix, v + mu * matrix.T @ y.ravel())
    x, value = Convolution(y, rir).step(v, mu)
    np.testing.assert_allclose(Convolution(y, rir).inverse(1 / mu), Convolution(y, rir).prox(0 * v, mu))
    if length % 2 == 0:
        np.testing.assert_allclose(Convolution.from_spectra(np.fft.rfft(y), np.fft.rfft(rir, length)).prox(v, mu), x)
    np.testing.assert_allclose([x, Convolution(y, rir).prox(v, mu)], [expected, expected], atol=1e-9)
    assert [value, Convolution(y, rir).value(x)] == pytest.approx([np.sum((matrix @ x - y.ravel()) ** 2) / 2] * 2)


def test_a_cut_out_converges_to_the_prox_of_the_observed_samples():
    rng = np.random.default_rng(0)
    y, rir, v = rng.standard_normal(24), rng.standard_normal(5), rng.standard_normal(24)
    matrix, fidelity = linalg.circulant(np.pad(rir, (0, 19)))[:18], CutOut(y, rir, 18, relaxation=1.6)
    for _ in range(300):
        x, value = fidelity.step(v, 1.0)
    np.testing.assert_allclose(x, np.linalg.solve(np.eye(24) + matrix.T @ matrix, v + matrix.T @ y[:18]), atol=1e-8)
    assert [value, fidelity.value(x)] == pytest.approx([np.sum((matrix @ x - y[:18]) ** 2) / 2] * 2)
