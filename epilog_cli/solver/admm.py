"""Algorithm 1 of the paper, for every domain, L, R and fidelity."""

import math
from collections.abc import Callable

import numpy as np

from epilog_cli.dsp.energy import energy
from epilog_cli.solver.problem import Problem, Solution, Step


def admm(
    problem: Problem,
    start: np.ndarray,
    *,
    rho: float = 1.0,
    iterations: int = 100,
    tolerance: float = 0.0,
    relaxation: float = 1.0,
    guess: Callable[[np.ndarray], np.ndarray] | None = None,
    on_step: Callable[[Step], None] | None = None,
    log: bool = True,
) -> Solution:
    """Minimise F(x) + lambda coupling(z, sigma) + lambda gamma R(tau), with z = G x, sigma = copy and tau = L copy.

    `start` is the first x, and sets the precision. The loop ends after `iterations`, or once z moves by less than
    `tolerance` per coefficient (RMS) in one of them. A `relaxation` from 1 to 2 lengthens the steps in z.

    `guess` makes it a warm start. `start` is then taken to fit the data, noise and all, and `guess` maps its
    spectrogram to a cleaner one. That sets sigma, z is shrunk to suit it, and the dual variable holds the rest.

    The log has `Problem.objective` at a point where the constraints hold: (x, copy), or x and `Regularizer.feasible` if
    the coupling may be infinite at the copy. The primal residual is the norm of the constraints' gaps; the dual
    residual is rho times the norm of the change in (z, sigma, tau). Without `log` that work is saved, and the steps
    hold NaN beside their number.
    """
    F, G, omega = problem.fidelity, problem.frame, problem.regularizer
    L, R, gamma = omega.L, omega.R, omega.gamma
    mu = problem.lambda_ / rho

    x, Gx = start, G.forward(start)
    first_sigma = omega.link(guess(Gx) if guess else Gx)
    z = _Split(omega.prox(Gx, first_sigma, first_sigma, problem.lambda_)[0] if guess else Gx)
    sigma, tau = _Split(first_sigma), _Split(L.forward(first_sigma))
    if guess:
        z.dual = (Gx - z.value) * (1 / rho)

    steps, copy, L_copy = [], sigma.value, tau.value
    for k in range(1, iterations + 1):
        x, fidelity = F.step(G.adjoint(z.value - z.dual, overwrite=True), 1 / rho)
        Gx = G.forward(x)
        if k > 1:  # the start meets both constraints on the copy
            copy = L.solve(sigma.value - sigma.dual + L.adjoint(tau.value - tau.dual))
            L_copy = L.forward(copy)

        next_z, next_sigma = omega.prox(z.aim(Gx, relaxation), sigma.aim(copy), sigma.value, mu)
        z_move = z.settle(next_z, measure=log or tolerance > 0)
        moves = z_move + sigma.settle(next_sigma, measure=log)
        moves += tau.settle(R.prox(tau.aim(L_copy), mu * gamma), measure=log)

        if log:
            gaps = energy(Gx - z.value) + energy(copy - sigma.value) + energy(L_copy - tau.value)
            if omega.finite:
                prior = problem.lambda_ * (omega.coupling(Gx, copy) + gamma * R.value(L_copy))
            else:
                prior = problem.lambda_ * omega.value(Gx, omega.feasible(Gx, z.value, sigma.value))
            steps.append(Step(k, fidelity + prior, fidelity, prior, math.sqrt(gaps), rho * math.sqrt(moves)))
        else:
            steps.append(Step(k, math.nan, math.nan, math.nan, math.nan, math.nan))
        if on_step:
            on_step(steps[-1])
        if z_move < tolerance**2 * z.value.size:
            return Solution(x, z.value, sigma.value, steps, "converged")
    return Solution(x, z.value, sigma.value, steps, "iterations")


class _Split:
    """A split variable and its scaled dual. Between `aim` and `settle`, the dual's array holds the prox's argument."""

    def __init__(self, value: np.ndarray) -> None:
        self.value, self.dual = value, np.zeros_like(value)

    def aim(self, constraint: np.ndarray, relaxation: float = 1.0) -> np.ndarray:
        """The point at which to take the prox, given what the `constraint` asks the variable to be."""
        if relaxation != 1:
            stride = constraint - self.value
            stride *= relaxation - 1
            self.dual += stride
        self.dual += constraint
        return self.dual

    def settle(self, value: np.ndarray, *, measure: bool) -> float:
        """Take the prox's result, and leave the rest to the dual. If asked to `measure`, give the move's energy."""
        move = energy(value - self.value) if measure else math.nan
        self.value = value.copy() if np.may_share_memory(value, self.dual) else value  # a prox may return its argument
        self.dual -= self.value
        return move
