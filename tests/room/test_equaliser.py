import numpy as np
import pytest
from scenes import WIDE, si_snr
from scipy import signal

from epilog_cli.dsp.stft import Stft
from epilog_cli.room.equaliser import AHEAD, BEHIND, LEAD, Equaliser

FRAME, RANDOM = Stft(512, 256), np.random.default_rng(0)
SOURCE = (RANDOM.standard_normal(8 * WIDE) * np.repeat(RANDOM.random(125) ** 4, 1024)).astype(np.float32)
RIR = np.bincount([0, 700, 1900, 3100], [1, 0.5, -0.4, 0.25])
WET = signal.fftconvolve(SOURCE, RIR)[: len(SOURCE)].astype(np.float32)


def test_the_adjoint_is_that_of_the_filter():
    equaliser, taps, x = Equaliser(WET, FRAME), RANDOM.standard_normal(AHEAD + BEHIND), RANDOM.standard_normal(len(WET))
    assert equaliser.forward(taps) @ x == pytest.approx(taps @ equaliser.adjoint(x), rel=1e-3)


def test_the_gradient_is_the_slope_of_the_cost():
    equaliser, taps = Equaliser(WET, FRAME), 0.01 * RANDOM.standard_normal(AHEAD + BEHIND)
    goal = np.abs(FRAME.analyse(SOURCE)) ** 0.5, np.float32(0.02)
    gradient = equaliser.cost(taps, *goal)[1]
    step = 0.02 * gradient / np.linalg.norm(gradient)
    rise = equaliser.cost(taps + step, *goal)[0] - equaliser.cost(taps - step, *goal)[0]
    assert rise / 2 == pytest.approx(gradient @ step, rel=0.01)


def test_true_magnitudes_recover_a_known_filter():
    equaliser, heard = Equaliser(WET, FRAME), FRAME.analyse(WET)
    target = np.abs(FRAME.analyse(SOURCE)) * np.exp(1j * np.angle(heard))
    found = FRAME.synthesise(equaliser.fit(target, 40), len(WET))
    assert si_snr(found, SOURCE) > si_snr(WET, SOURCE) + 10
    assert si_snr(equaliser.response(found)[LEAD:][: len(RIR)], RIR) > 15
