import subprocess
import sys

import numpy as np
import pytest
import scipy.fft

from epilog_cli import fft


@pytest.mark.parametrize("size", [None, 50, 101, 256])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rfft_is_scipys(size, dtype):
    x = np.random.default_rng(0).standard_normal((3, 100)).astype(dtype)
    np.testing.assert_allclose(fft.rfft(x, size), scipy.fft.rfft(x, size), atol=200 * np.finfo(dtype).eps, strict=True)


def test_fast_lengths_are_scipys():
    for least in [*range(1, 300), *np.random.default_rng(0).integers(300, 10**8, 100).tolist()]:
        assert fft.fast_length(least) == scipy.fft.next_fast_len(least, real=True)


def test_restoring_a_recording_imports_nothing_slow():
    program = """
import sys, numpy as np, epilog_cli.jobs.process
noise = np.sin(np.arange(16000.0) ** 2)
rir = noise[:2000] * np.exp(-np.arange(2000) / 200)
for given in (rir, None):
    epilog_cli.dereverb_with_report(np.convolve(noise, rir), 16000, given)
print({"scipy", "numpy.ma", "tqdm"} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
