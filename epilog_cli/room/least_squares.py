"""The impulse response that best explains a recording of a known signal."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from epilog_cli.dsp import fft
from epilog_cli.room.align import excerpt
from epilog_cli.room.spectrum import on_fft_grid

RIDGE = 3e-3  # keeps still the taps that the recording hardly shows, such as late treble after an early stop
TOLERANCE = 1e-4
MAX_ITERATIONS = 40


class Deconvolver:
    """Least squares for h in recording[n] = sum_k h[k] played[n - delay - k], over `taps` values of k.

    Only samples that were recorded count, so a late start or an early stop does no harm. Dividing spectra would take
    them for silence, and would fail on a repeated signal, whose spectrum is a comb. A sweep's harmonics arrive as if
    before the sweep itself, outside the taps.
    """

    def __init__(self, played: np.ndarray, *, delay: int, frames: int, taps: int) -> None:
        self._frames, self._taps = frames, taps
        self._size = fft.fast_length(frames + taps - 1)
        played = excerpt(played, 1 - taps - delay, frames - delay)
        self._played = fft.rfft(played, self._size)
        energy = np.concatenate([[0], np.cumsum(played**2)])
        self.reached = energy[taps:] - energy[:frames] >= 1e-6 * energy[-1]  # the frames that bear on the response

    def predict(self, response: np.ndarray) -> np.ndarray:
        """The recording, (frames,), that `response`, (taps,), would give."""
        return fft.irfft(fft.rfft(response, self._size) * self._played, self._size)[self._taps - 1 :][: self._frames]

    def correlate(self, recording: np.ndarray) -> np.ndarray:
        """The adjoint of `predict`."""
        spectrum = fft.rfft(np.pad(recording, (self._taps - 1, 0)), self._size)
        return fft.irfft(spectrum * self._played.conj(), self._size)[: self._taps]

    def solve(
        self, recording: np.ndarray, *, power: np.ndarray, floor: np.ndarray | float, guess: np.ndarray | None = None
    ) -> np.ndarray:
        """The response, (taps,), by conjugate gradients.

        `power` is the played signal's smooth spectrum. Where it falls below `floor` the response fades out, with the
        gain power^2 / (power^2 + floor^2).
        """
        size = fft.fast_length(self._taps + 2 * len(power))
        penalty = on_fft_grid(RIDGE * power + floor**2 / (power + 1e-3 * floor), size)
        inverse = 1 / (on_fft_grid(power, size) + penalty)

        def filtered(response: np.ndarray, gain: np.ndarray) -> np.ndarray:
            return fft.irfft(fft.rfft(response, size) * gain, size)[: self._taps]

        shape = (self._taps, self._taps)
        normal = LinearOperator(shape, lambda h: self.correlate(self.predict(h)) + filtered(h, penalty), dtype=float)
        preconditioner = LinearOperator(shape, lambda h: filtered(h, inverse), dtype=float)
        target = (1 + RIDGE) * self.correlate(recording)
        return cg(normal, target, guess, rtol=TOLERANCE, maxiter=MAX_ITERATIONS, M=preconditioner)[0]
