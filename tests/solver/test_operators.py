import numpy as np
import pytest
from scipy import signal

from epilog_cli.solver import DCT, Gabor, Identity, Operator, TimeDifference

FRAMES = [(256, 128), (64, 16), (60, 20), (4, 2)]


@pytest.mark.parametrize(("size", "hop"), FRAMES)
def test_the_frame_is_parseval_tight(size, hop):
    frame, identity = Gabor(size, hop), np.eye(2 * size)
    np.testing.assert_allclose(frame.adjoint(frame.forward(identity)), identity, atol=1e-12)


@pytest.mark.parametrize(("size", "hop"), FRAMES)
def test_the_frame_passes_the_dot_test(size, hop):
    rng, frame = np.random.default_rng(0), Gabor(size, hop)
    x = rng.standard_normal(7 * hop)
    z = rng.standard_normal((7, frame.bins)) + 1j * rng.standard_normal((7, frame.bins))
    kept = z.copy()
    assert np.vdot(frame.forward(x), z).real == pytest.approx(x @ frame.adjoint(z))
    np.testing.assert_array_equal(z, kept)


def test_the_frame_is_scipys_stft_with_the_tight_hann_window():
    x, frame = np.random.default_rng(0).standard_normal(1024), Gabor(256, 128)
    hann = signal.get_window("hann", 256)
    window = np.sqrt(hann * signal.ShortTimeFFT(hann, 128, 1).dual_win)
    expected = signal.ShortTimeFFT(window, 128, 1, phase_shift=None).stft(x, 1, 8).T / 16
    expected[:, 1:-1] *= np.sqrt(2)
    np.testing.assert_allclose(frame.forward(x)[:7], expected, atol=1e-12)


def test_the_frame_stays_in_float32_and_knows_its_noise_power():
    frame = Gabor(64, 16)
    z = frame.forward(np.random.default_rng(0).standard_normal(64000, np.float32))
    assert (z.dtype, frame.adjoint(z).dtype) == (np.complex64, np.float32)
    assert np.mean(np.abs(z[:, 1:-1]) ** 2) == pytest.approx(frame.noise_power, rel=0.02)


def test_bad_frame_shapes_are_refused():
    with pytest.raises(ValueError, match="100 with hop 30"):
        Gabor(100, 30)
    with pytest.raises(ValueError, match="not 100"):
        Gabor(64, 16).forward(np.zeros(100))


class Tall(Operator):
    def forward(self, v):
        return np.concatenate([2 * v, v.sum(axis=0, keepdims=True)])

    def adjoint(self, u):
        return 2 * u[:-1] + u[-1]


@pytest.mark.parametrize("operator", [Identity(), DCT(), TimeDifference(), Tall()])
@pytest.mark.parametrize("shape", [(5, 9), (2, 257)])
def test_adjoint_and_solve_match_the_dense_matrix(operator, shape):
    rng = np.random.default_rng(0)
    b = rng.standard_normal(shape)
    u = rng.standard_normal(operator.forward(b).shape)
    matrix = np.array([operator.forward(unit.reshape(shape)).ravel() for unit in np.eye(b.size)]).T
    np.testing.assert_allclose(operator.adjoint(u).ravel(), matrix.T @ u.ravel(), atol=1e-12)
    expected = np.linalg.solve(np.eye(b.size) + matrix.T @ matrix, b.ravel())
    np.testing.assert_allclose(operator.solve(b).ravel(), expected, atol=1e-9)


@pytest.mark.parametrize("bins", [9, 257])
def test_the_dct_has_the_textbook_basis(bins):
    basis = np.sqrt(2 / bins) * np.cos(np.pi * np.outer(np.arange(bins) + 0.5, np.arange(bins)) / bins)
    basis[:, 0] /= np.sqrt(2)
    np.testing.assert_allclose(DCT().forward(np.eye(bins)), basis, atol=1e-12)
