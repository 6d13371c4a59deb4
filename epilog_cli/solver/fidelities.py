"""Data fidelities F, each with its proximity operator."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import fft

from epilog_cli.solver.arrays import energy, power


class Fidelity(ABC):
    """How far a signal is from explaining the observation. A subclass gives `value` and `prox`."""

    @abstractmethod
    def value(self, x: np.ndarray) -> float:
        """F(x)."""

    @abstractmethod
    def prox(self, v: np.ndarray, mu: float) -> np.ndarray:
        """The x that minimises mu F(x) + |x - v|^2 / 2."""

    def step(self, v: np.ndarray, mu: float) -> tuple[np.ndarray, float]:
        """The prox and the value there, as a solver asks for them. Override it where the two share work."""
        x = self.prox(v, mu)
        return x, self.value(x)


class Convolution(Fidelity):
    """F(x) = |A x - y|^2 / 2, summed over microphones, where A is circular convolution with `rir`.

    `y` is (samples,) or (channels, samples), and `rir` has the same channels and no more samples.
    """

    def __init__(self, y: np.ndarray, rir: np.ndarray) -> None:
        self.length = y.shape[-1]
        if rir.shape[-1] > self.length:
            raise ValueError(f"the RIR has {rir.shape[-1]} samples, more than the signal's {self.length}")
        self.response = fft.rfft(np.atleast_2d(rir).astype(y.dtype), self.length)
        self._gain = power(self.response).sum(axis=0)
        self._observe(fft.rfft(np.atleast_2d(y)))

    def value(self, x: np.ndarray) -> float:
        return self._misfit(fft.rfft(x))

    def prox(self, v: np.ndarray, mu: float) -> np.ndarray:
        return fft.irfft(self._solve(v, mu), self.length)

    def step(self, v: np.ndarray, mu: float) -> tuple[np.ndarray, float]:
        spectrum = self._solve(v, mu)
        return fft.irfft(spectrum, self.length), self._misfit(spectrum)

    def _observe(self, heard: np.ndarray) -> None:
        self._heard = heard
        self._matched = np.sum(self.response.conj() * heard, axis=0)

    def _solve(self, v: np.ndarray, mu: float) -> np.ndarray:
        """The spectrum of (I + mu A^T A)^-1 (v + mu A^T y)."""
        spectrum = fft.rfft(v)
        spectrum += mu * self._matched
        spectrum *= 1 / (1 + mu * self._gain)
        return spectrum

    def _misfit(self, spectrum: np.ndarray) -> float:
        error = self.response * spectrum
        error -= self._heard
        unpaired = error[:, :1] if self.length % 2 else error[:, [0, -1]]
        return (energy(error) - energy(unpaired) / 2) / self.length


class CutOut(Convolution):
    """A `Convolution` of which only the first `observed` samples count: a cut-out of a linear convolution.

    Its prox has no closed form. `prox` is that of the plain convolution with the other samples filled in, which lies
    above F, and each `step` moves that filling towards A x, where the two touch. So an instance serves one signal.
    """

    def __init__(self, y: np.ndarray, rir: np.ndarray, observed: int, *, relaxation: float = 1.0) -> None:
        super().__init__(y, rir)
        self.y, self.observed, self.relaxation = np.atleast_2d(y).copy(), observed, relaxation

    def value(self, x: np.ndarray) -> float:
        return energy(self._error(fft.rfft(x))[:, : self.observed]) / 2

    def step(self, v: np.ndarray, mu: float) -> tuple[np.ndarray, float]:
        spectrum = self._solve(v, mu)
        error = self._error(spectrum)
        self.y[:, self.observed :] += self.relaxation * error[:, self.observed :]
        self._observe(fft.rfft(self.y))
        return fft.irfft(spectrum, self.length), energy(error[:, : self.observed]) / 2

    def _error(self, spectrum: np.ndarray) -> np.ndarray:
        error = fft.irfft(self.response * spectrum, self.length)
        error -= self.y
        return error
