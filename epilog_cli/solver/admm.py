"""Algorithm 1 of the paper, for every domain, L, R and fidelity."""

import math
from collections.abc import Callable

import numpy as np

from epilog_cli.solver.arrays import energy
from epilog_cli.solver.problem import Problem, Solution, Step


def admm(
    problem: Problem,
    start: np.ndarray,
    *,
    rho: float = 1.0,
    iterations: int = 100,
    tolerance: float = 0.0,
    sigma: np.ndarray | None = None,
    on_step: Callable[[Step], None] | None = None,
) -> Solution:
    """Minimise F(x) + lambda coupling(z, sigma) + lambda gamma R(tau), with z = G x, sigma = copy and tau = L copy.

    `start` is the first x, and sets the precision; `sigma` starts at its link to z unless given. The loop ends after
    `iterations`, or once z moves by less than `tolerance` per coefficient (RMS) in one of them.

    The log has that objective, the norm of the three constraints' gaps (the primal residual) and rho times the norm of
    the change in (z, sigma, tau) (the dual residual).
    """
    F, G, omega = problem.fidelity, problem.frame, problem.regularizer
    L, R, gamma = omega.L, omega.R, omega.gamma
    mu = problem.lambda_ / rho

    x, z = start, G.forward(start)
    sigma = omega.link(z) if sigma is None else sigma
    tau = L.forward(sigma)
    dual_z, dual_sigma, dual_tau = np.zeros_like(z), np.zeros_like(sigma), np.zeros_like(tau)

    steps = []
    for k in range(1, iterations + 1):
        previous = z, sigma, tau

        x, fidelity = F.step(G.adjoint(z - dual_z, overwrite=True), 1 / rho)
        copy = L.solve(sigma - dual_sigma + L.adjoint(tau - dual_tau))
        Gx, L_copy = G.forward(x), L.forward(copy)
        z, sigma = omega.prox(Gx + dual_z, copy + dual_sigma, sigma, mu)
        tau = R.prox(L_copy + dual_tau, mu * gamma)
        gaps = _ascend(dual_z, Gx - z) + _ascend(dual_sigma, copy - sigma) + _ascend(dual_tau, L_copy - tau)

        moves = [energy(new - old) for new, old in zip((z, sigma, tau), previous, strict=True)]
        regularizer = problem.lambda_ * (omega.coupling(z, sigma) + gamma * R.value(tau))
        steps.append(
            Step(k, fidelity + regularizer, fidelity, regularizer, math.sqrt(gaps), rho * math.sqrt(sum(moves)))
        )
        if on_step:
            on_step(steps[-1])
        if moves[0] < tolerance**2 * z.size:
            break
    return Solution(x, z, sigma, steps)


def _ascend(dual: np.ndarray, gap: np.ndarray) -> float:
    """Add a constraint's gap to its scaled dual variable, and return the gap's energy."""
    dual += gap
    return energy(gap)
