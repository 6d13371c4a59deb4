"""The refit's algebra, against dense matrices."""

import numpy as np
from scenes import si_snr
from scipy.linalg import convolution_matrix

from epilog_cli.room import refit
from epilog_cli.room.refit import AHEAD, TAPS, BinFilters


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def dense(taps, frames):
    return convolution_matrix(taps, frames)[AHEAD : AHEAD + frames]


LAGS = np.arange(TAPS) - AHEAD
ROOM = (normal(0, 3, TAPS) * 0.2 * 0.85**LAGS * (LAGS > 0) + (LAGS == 0)).astype(np.complex64)


def test_the_filters_and_their_adjoint_are_convolutions():
    s, filters = normal(1, 3, 70), BinFilters(ROOM, 70)
    for taps, row, played, back in zip(ROOM, s, filters.play(s), filters.adjoint(s), strict=True):
        np.testing.assert_allclose(played, dense(taps, 70) @ row, atol=1e-5)
        np.testing.assert_allclose(back, dense(taps, 70).conj().T @ row, atol=1e-5)


def test_the_steps_reach_the_solution(monkeypatch):
    monkeypatch.setattr(refit, "STEPS", 60)
    target, weight = normal(2, 3, 70), 0.1 + np.abs(normal(3, 3, 70))
    for taps, b, w, found in zip(ROOM, target, weight, BinFilters(ROOM, 70).solve(target, weight), strict=True):
        H = dense(taps, 70)
        np.testing.assert_allclose(found, np.linalg.solve(H.conj().T @ H + np.diag(w), b), atol=1e-4)


def test_the_true_speech_gives_the_true_room():
    s = np.pad(normal(4, 3, 200), ((0, 0), (TAPS, TAPS)))
    y = BinFilters(ROOM, s.shape[1]).play(s)
    np.testing.assert_allclose(BinFilters.fitted(y, s, np.zeros(3)).play(s), y, atol=1e-3)


def test_a_guess_with_errors_is_mended():
    s = normal(5, 3, 1500) * np.abs(normal(6, 3, 1500)) ** 2
    guess = s * np.exp(0.4 * normal(7, 3, 1500).real)
    mended = refit.refit(BinFilters(ROOM, 1500).play(s).T, guess.T, 5).T
    before, after = (si_snr(np.r_[z.real, z.imag].ravel(), np.r_[s.real, s.imag].ravel()) for z in (guess, mended))
    assert after > before + 6


def test_silence_stays_silent():
    assert not refit.refit(*np.zeros((2, 80, 4), np.complex64), 2).any()
