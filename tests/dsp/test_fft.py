import numpy as np
import pytest
import scipy.fft

from epilog_cli.dsp import fft


@pytest.mark.parametrize(
    ("count", "size"), [(100, None), (100, 50), (100, 101), (40960, None), (50000, 32805), (9000, 54000)]
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_transforms_are_scipys(count, size, dtype):
    x, eps = np.random.default_rng(0).standard_normal((3, count)).astype(dtype), np.finfo(dtype).eps
    expected = scipy.fft.rfft(x, size)
    np.testing.assert_allclose(fft.rfft(x, size), expected, atol=20 * eps * count**0.5, strict=True)
    for spectrum in (expected * 1j, expected.real):  # complex even in the bins that must be real, then real in all
        np.testing.assert_allclose(
            fft.irfft(spectrum, size), scipy.fft.irfft(spectrum, size), atol=20 * eps, strict=True
        )


@pytest.mark.parametrize("length", [1, 2, 257, 401, 514, 802, 1001, 1200, 2048, 2550])
def test_the_long_dft_is_the_dft_in_another_order(length):
    x, dft = np.random.default_rng(0).standard_normal((2, length)), fft.LongDFT(length, np.dtype(float))
    spectrum = dft.forward(x)
    k, j = np.indices(spectrum.shape[1:])
    np.testing.assert_allclose(spectrum, np.fft.fft(x)[:, length // spectrum.shape[1] * k + j], atol=1e-10)
    np.testing.assert_allclose(dft.arrange(np.fft.rfft(x)), spectrum, atol=1e-10)
    np.testing.assert_allclose(dft.in_order(spectrum), np.fft.rfft(x), atol=1e-10)
    np.testing.assert_allclose(dft.inverse(spectrum), x, atol=1e-12)
    assert dft.energy(spectrum) == pytest.approx(np.sum(x**2))
    turned = np.fft.rfft(x) * (1 + 1j)  # complex in the bins that must be real, as a slice of a wider spectrum is
    assert dft.energy(dft.arrange(turned)) == pytest.approx(np.sum(np.fft.irfft(turned, length) ** 2))
