"""Data fidelities F, each with its proximity operator."""

from abc import ABC, abstractmethod
from functools import reduce

import numpy as np

from epilog_cli.dsp.energy import energy, power
from epilog_cli.dsp.fft import LongDFT, on_circle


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
        length = y.shape[-1]
        if rir.shape[-1] > length:
            raise ValueError(f"the RIR has {rir.shape[-1]} samples, more than the signal's {length}")
        dft = LongDFT(length, y.dtype)
        rir = on_circle(np.atleast_2d(rir).astype(y.dtype), length)
        self._set_up(dft, dft.forward(np.atleast_2d(y)), dft.forward(rir))

    @staticmethod
    def from_spectra(heard: np.ndarray, response: np.ndarray) -> "Convolution":
        """The same from the `rfft` (channels, bins) of `y` and of `rir` at an even length."""
        fidelity, dft = object.__new__(Convolution), LongDFT(2 * (heard.shape[1] - 1), heard.dtype)
        fidelity._set_up(dft, dft.arrange(heard), dft.arrange(response))
        return fidelity

    def value(self, x: np.ndarray) -> float:
        return self._misfit(self._dft.forward(x))

    def prox(self, v: np.ndarray, mu: float) -> np.ndarray:
        return self._dft.inverse(self._solve(v, mu))

    def step(self, v: np.ndarray, mu: float) -> tuple[np.ndarray, float]:
        spectrum = self._solve(v, mu)
        return self._dft.inverse(spectrum), self._misfit(spectrum)

    def inverse(self, weight: float) -> np.ndarray:
        """The output of the regularized inverse filter: (A^T A + weight)^-1 A^T y."""
        return self._dft.inverse(self._matched * (1 / (self._gain + weight)))

    def _set_up(self, dft: LongDFT, heard: np.ndarray, response: np.ndarray) -> None:
        self._dft, self._response, self._conjugate = dft, response, response.conj()
        self._gain = power(response).sum(axis=0)
        self._mu: float | None = None
        self._observe(heard)

    def _observe(self, heard: np.ndarray) -> None:
        self._heard = heard
        self._matched = reduce(np.add, self._conjugate * heard)

    def _solve(self, v: np.ndarray, mu: float) -> np.ndarray:
        """The spectrum of (I + mu A^T A)^-1 (v + mu A^T y)."""
        if mu != self._mu:  # ADMM keeps one
            self._mu, self._share = mu, (1 / (1 + mu * self._gain)).astype(self._matched.dtype)
        spectrum = self._dft.forward(v)
        spectrum += mu * self._matched
        spectrum *= self._share
        return spectrum

    def _misfit(self, spectrum: np.ndarray) -> float:
        error = self._response * spectrum
        error -= self._heard
        return self._dft.energy(error) / 2


class CutOut(Convolution):
    """A `Convolution` of which only the first `observed` samples count: a cut-out of a linear convolution.

    Its prox has no closed form. `prox` is that of the plain convolution with the other samples filled in, which lies
    above F, and each `step` moves that filling towards A x, where the two touch. So an instance serves one signal.
    """

    def __init__(self, y: np.ndarray, rir: np.ndarray, observed: int, *, relaxation: float = 1.0) -> None:
        super().__init__(y, rir)
        self.y, self.observed, self.relaxation = np.atleast_2d(y).copy(), observed, relaxation

    def value(self, x: np.ndarray) -> float:
        return energy(self._error(self._dft.forward(x))[:, : self.observed]) / 2

    def step(self, v: np.ndarray, mu: float) -> tuple[np.ndarray, float]:
        spectrum = self._solve(v, mu)
        error = self._error(spectrum)
        self.y[:, self.observed :] += self.relaxation * error[:, self.observed :]
        self._observe(self._dft.forward(self.y))
        return self._dft.inverse(spectrum), energy(error[:, : self.observed]) / 2

    def _error(self, spectrum: np.ndarray) -> np.ndarray:
        error = self._dft.inverse(self._response * spectrum)
        error -= self.y
        return error
