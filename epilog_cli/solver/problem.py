"""What a solver is handed, and what it hands back."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from epilog_cli.dsp.gabor import Gabor
from epilog_cli.solver.fidelities import Fidelity
from epilog_cli.solver.regularizers import Regularizer

Stop = Literal["converged", "iterations"]  # why a solve ended: it met its tolerance, or it ran out of iterations


@dataclass(frozen=True)
class Problem:
    """Minimise F(x) + lambda Omega(G x) over the signal x: Eq. (1)."""

    fidelity: Fidelity
    frame: Gabor
    regularizer: Regularizer
    lambda_: float = 1.0

    def objective(self, x: np.ndarray, sigma: np.ndarray) -> float:
        """F(x) + lambda (coupling(G x, sigma) + gamma R(L sigma))."""
        return self.fidelity.value(x) + self.lambda_ * self.regularizer.value(self.frame.forward(x), sigma)


class Step(NamedTuple):
    """One row of the log."""

    iteration: int
    objective: float
    fidelity: float
    regularizer: float
    primal_residual: float
    dual_residual: float


@dataclass(frozen=True)
class Solution:
    """The signal `x`, its spectrogram `z` and the auxiliary `sigma`, both (frames, bins), the log, and why it ends."""

    x: np.ndarray
    z: np.ndarray
    sigma: np.ndarray
    steps: list[Step]
    stop: Stop = "iterations"
