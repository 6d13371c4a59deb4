"""Line a signal up with its dry reference. Half a sample of delay can cost more SI-SNR than a method gains."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from epilog_cli.dsp import fft


class Aligned(NamedTuple):
    """The parts of two signals that overlap, and the samples by which the estimate came later than the reference."""

    estimate: np.ndarray
    reference: np.ndarray
    delay: float


def align(estimate: np.ndarray, reference: np.ndarray) -> Aligned:
    """Delay `reference` to where it best matches `estimate`, in either polarity. Both are (samples,), of any length."""
    size = fft.fast_length(len(estimate) + len(reference))
    spectrum = fft.rfft(reference - reference.mean(), size)
    cross = fft.rfft(estimate - estimate.mean(), size) * spectrum.conj()
    lags = np.arange(1 - len(reference), len(estimate))
    whole = int(lags[np.abs(fft.irfft(cross, size)[lags]).argmax()]) if cross.any() else 0

    phase = -2j * np.pi * np.arange(len(spectrum)) / size
    fraction = _peak_near_zero(cross * np.exp(-phase * whole), phase)
    shifted = fft.irfft(spectrum * np.exp(phase * fraction), size) + reference.mean() if fraction else reference
    start, stop = max(whole, 0), min(len(estimate), len(reference) + whole)
    return Aligned(estimate[start:stop], shifted[start - whole : stop - whole], whole + fraction)


def _peak_near_zero(cross: np.ndarray, phase: np.ndarray) -> float:
    """The lag, within a sample of 0, at which the correlation whose spectrum is `cross` is strongest."""

    def mismatch(lag: float) -> float:
        return -abs(np.vdot(np.exp(phase * lag), cross).real)

    best = optimize.minimize_scalar(mismatch, bounds=(-1, 1), options={"xatol": 1e-4})
    return round(float(best.x), 3) if best.fun < mismatch(0) else 0.0
