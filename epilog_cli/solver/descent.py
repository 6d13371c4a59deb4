"""A solver for the EPILOG objective that never raises it: block-coordinate descent with majorisation."""

import math
from collections.abc import Callable

import numpy as np

from epilog_cli.dsp.energy import energy, power
from epilog_cli.solver.problem import Problem, Solution, Step
from epilog_cli.solver.proxes import newton_step_psi
from epilog_cli.solver.regularizers import LogMagnitude


def descent(
    problem: Problem,
    start: np.ndarray,
    *,
    iterations: int = 100,
    on_step: Callable[[Step], None] | None = None,
) -> Solution:
    """Minimise J(x, sigma) = F(x) + lambda (Psi(G x, sigma) + gamma R(L sigma)), lowering it in x and sigma in turn.

    For fixed sigma, Psi is a quadratic in x whose curvature is at most c = max exp(-2 sigma), since G^H G = I. Putting
    c in its place gives a function that lies above J and touches it at the current x. Its minimiser is a prox of F, so
    that step cannot raise J, provided that the prox is exact. Nor can `SigmaBlock.descend`.

    The log has J itself. No constraint is relaxed, so the primal residual is 0; the dual residual is how far z moved.
    """
    F, G, omega = problem.fidelity, problem.frame, problem.regularizer
    if not isinstance(omega, LogMagnitude):
        raise TypeError(f"descent needs a LogMagnitude regularizer, not {type(omega).__name__}; use admm")

    x, z = start, G.forward(start)
    block = SigmaBlock(omega, z)
    steps = []
    for k in range(1, iterations + 1):
        precision = np.exp(-2 * block.sigma)
        curvature = float(precision.max())
        x, fidelity = F.step(x - G.adjoint(precision * z) / curvature, 1 / (problem.lambda_ * curvature))
        previous, z = z, G.forward(x)
        regularizer = problem.lambda_ * block.descend(z)
        steps.append(Step(k, fidelity + regularizer, fidelity, regularizer, 0.0, math.sqrt(energy(z - previous))))
        if on_step:
            on_step(steps[-1])
    return Solution(x, z, block.sigma, steps)


class SigmaBlock:
    """The convex problem in `sigma` for a given z, followed as z changes."""

    def __init__(self, regularizer: LogMagnitude, z: np.ndarray) -> None:
        self.regularizer = regularizer
        self.sigma = self._proposal = regularizer.link(z)
        self._tau = regularizer.L.forward(self.sigma)
        self._dual_sigma, self._dual_tau = np.zeros_like(self.sigma), np.zeros_like(self._tau)

    def descend(self, z: np.ndarray, *, rounds: int = 2) -> float:
        """Lower Psi(z, sigma) + gamma R(L sigma) over `sigma`, or leave it as it is, and return that value.

        The proposal comes from `rounds` more of Algorithm 1's updates with z held fixed, and is taken only if it is
        better. A refused proposal is refined further by the next call.
        """
        omega, L = self.regularizer, self.regularizer.L
        level = power(z) + omega.epsilon
        sigma, tau = self._proposal, self._tau
        for _ in range(rounds):
            copy = L.solve(sigma - self._dual_sigma + L.adjoint(tau - self._dual_tau))
            L_copy = L.forward(copy)
            sigma = newton_step_psi(copy + self._dual_sigma, sigma, level * np.exp(-2 * sigma), 1.0, omega.alpha)
            tau = omega.R.prox(L_copy + self._dual_tau, omega.gamma)
            self._dual_sigma += copy - sigma
            self._dual_tau += L_copy - tau
        self._proposal, self._tau = sigma, tau
        proposed, current = omega.value(z, sigma), omega.value(z, self.sigma)
        if proposed < current:
            self.sigma = sigma
        return min(current, proposed)
