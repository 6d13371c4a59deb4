"""The regularizers Omega(z) = min over sigma of coupling(z, sigma) + gamma R(L sigma), one class per domain."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from epilog_cli.dsp.energy import power
from epilog_cli.solver.operators import Identity, Operator
from epilog_cli.solver.penalties import Penalty, Zero
from epilog_cli.solver.proxes import newton_step_psi, prox_perspective, prox_psi_sigma, prox_psi_z


@dataclass(frozen=True)
class Regularizer(ABC):
    """What the loop needs of a domain: L, R, their weight, and the coupling that ties sigma to z."""

    L: Operator = field(default_factory=Identity)
    R: Penalty = field(default_factory=Zero)
    gamma: float = 1.0

    @property
    def finite(self) -> bool:
        """Whether the coupling is finite for every z and sigma."""
        return True

    @abstractmethod
    def link(self, z: np.ndarray) -> np.ndarray:
        """The sigma that minimises the coupling for this z."""

    @abstractmethod
    def coupling(self, z: np.ndarray, sigma: np.ndarray) -> float:
        """The coupling's value."""

    @abstractmethod
    def prox(self, v: np.ndarray, s: np.ndarray, sigma: np.ndarray, mu: float) -> tuple[np.ndarray, np.ndarray]:
        """The next (z, sigma): the prox of mu * coupling at (v, s), given the previous `sigma`."""

    def feasible(self, z: np.ndarray, near_z: np.ndarray, near_sigma: np.ndarray) -> np.ndarray:
        """A sigma at which the coupling with `z` is finite, given a pair nearby at which it is."""
        return self.link(z)

    def value(self, z: np.ndarray, sigma: np.ndarray) -> float:
        """coupling(z, sigma) + gamma R(L sigma)."""
        return self.coupling(z, sigma) + self.gamma * self.R.value(self.L.forward(sigma))


@dataclass(frozen=True)
class LogMagnitude(Regularizer):
    """EPILOG, methods (c): the coupling is the sum of psi = (|z|^2 + epsilon) / (2 exp(2 sigma)) + alpha^2 sigma.

    `newton_steps` from the previous sigma stand in for the Lambert W function. They have the same fixed points, and
    sigma moves little between iterations. None evaluates W.
    """

    alpha: float = 1.0
    epsilon: float = 0.1
    newton_steps: int | None = 1

    def link(self, z: np.ndarray) -> np.ndarray:
        return 0.5 * np.log((power(z) + self.epsilon) / self.alpha**2)

    def coupling(self, z: np.ndarray, sigma: np.ndarray) -> float:
        return float(np.vdot(power(z) + self.epsilon, _precision(sigma)) / 2 + self.alpha**2 * sigma.sum())

    def prox(self, v: np.ndarray, s: np.ndarray, sigma: np.ndarray, mu: float) -> tuple[np.ndarray, np.ndarray]:
        precision = _precision(sigma)
        z = prox_psi_z(v, precision, mu)
        level = power(z) + self.epsilon
        if self.newton_steps is None:
            return z, prox_psi_sigma(s, level, mu, self.alpha)
        for step in range(self.newton_steps):
            ratio = _precision(sigma) if step else precision
            ratio *= level
            sigma = newton_step_psi(s, sigma, ratio, mu, self.alpha)
        return z, sigma


def _precision(sigma: np.ndarray) -> np.ndarray:
    """exp(-2 sigma), as a new array."""
    exponent = -2.0 * sigma
    return np.exp(exponent, out=exponent)


@dataclass(frozen=True)
class Magnitude(Regularizer):
    """Methods (b): the coupling is the sum of the perspective function phi = |z|^2 / (2 sigma) + alpha^2 sigma / 2."""

    alpha: float = 1.0

    @property
    def finite(self) -> bool:
        return False

    def link(self, z: np.ndarray) -> np.ndarray:
        return np.abs(z) / self.alpha

    def coupling(self, z: np.ndarray, sigma: np.ndarray) -> float:
        if np.any(sigma < 0) or np.any((sigma == 0) & (z != 0)):
            return np.inf
        return float(np.sum(power(z) / (sigma + (sigma == 0)) + self.alpha**2 * sigma)) / 2

    def prox(self, v: np.ndarray, s: np.ndarray, sigma: np.ndarray, mu: float) -> tuple[np.ndarray, np.ndarray]:
        return prox_perspective(v, s, mu, self.alpha)

    def feasible(self, z: np.ndarray, near_z: np.ndarray, near_sigma: np.ndarray) -> np.ndarray:
        """Without R, the best sigma. With it, `near_sigma` plus the best sigma for the gap between the spectrograms.

        phi is subadditive, so that raises the coupling by at most alpha |z - near_z|, which vanishes as ADMM converges.
        """
        return self.link(z) if isinstance(self.R, Zero) else near_sigma + self.link(z - near_z)


@dataclass(frozen=True)
class Complex(Regularizer):
    """Methods (a): gamma R(L z) itself.

    With an orthonormal L its prox is L^T prox_R(L v), and sigma is an empty array on which the loop's other steps
    cost nothing. Any other L gets sigma as a complex copy of z, which the coupling holds equal to it.
    """

    @property
    def finite(self) -> bool:
        return self.L.orthonormal

    def link(self, z: np.ndarray) -> np.ndarray:
        return z[:0] if self.L.orthonormal else z

    def coupling(self, z: np.ndarray, sigma: np.ndarray) -> float:
        return self.gamma * self.R.value(self.L.forward(z)) if self.L.orthonormal else 0.0

    def prox(self, v: np.ndarray, s: np.ndarray, sigma: np.ndarray, mu: float) -> tuple[np.ndarray, np.ndarray]:
        if self.L.orthonormal:
            return self.L.adjoint(self.R.prox(self.L.forward(v), mu * self.gamma)), sigma
        mean = (v + s) / 2
        return mean, mean
