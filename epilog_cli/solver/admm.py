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
) -> Solution:
    """Minimise F(x) + lambda coupling(z, sigma) + lambda gamma R(tau), with z = G x, sigma = copy and tau = L copy.

    `start` is the first x, and sets the precision. The loop ends after `iterations`, or once z moves by less than
    `tolerance` per coefficient (RMS) in one of them. A `relaxation` from 1 to 2 lengthens the steps in z.

    `guess` makes it a warm start. `start` is then taken to fit the data, noise and all, and `guess` maps its
    spectrogram to a cleaner one. That sets sigma, z is shrunk to suit it, and the dual variable holds the rest.

    The log has the objective at (x, copy), where the constraints hold, or at the split variables if the coupling may be
    infinite there. The primal residual is the norm of the constraints' gaps; the dual residual is rho times the norm
    of the change in (z, sigma, tau).
    """
    F, G, omega = problem.fidelity, problem.frame, problem.regularizer
    L, R, gamma = omega.L, omega.R, omega.gamma
    mu = problem.lambda_ / rho

    x, Gx = start, G.forward(start)
    sigma = omega.link(guess(Gx) if guess else Gx)
    z = omega.prox(Gx, sigma, sigma, problem.lambda_)[0] if guess else Gx
    tau = L.forward(sigma)
    dual_z, dual_sigma, dual_tau = (Gx - z) * (1 / rho), np.zeros_like(sigma), np.zeros_like(tau)

    steps = []
    for k in range(1, iterations + 1):
        previous = z, sigma, tau

        x, fidelity = F.step(G.adjoint(z - dual_z, overwrite=True), 1 / rho)
        copy = L.solve(sigma - dual_sigma + L.adjoint(tau - dual_tau))
        Gx, L_copy = G.forward(x), L.forward(copy)
        if relaxation != 1:
            dual_z += (relaxation - 1) * (Gx - z)
        z, sigma = omega.prox(Gx + dual_z, copy + dual_sigma, sigma, mu)
        tau = R.prox(L_copy + dual_tau, mu * gamma)
        gaps = _ascend(dual_z, Gx - z) + _ascend(dual_sigma, copy - sigma) + _ascend(dual_tau, L_copy - tau)

        moves = [energy(new - old) for new, old in zip((z, sigma, tau), previous, strict=True)]
        at_z, at_sigma, at_tau = (Gx, copy, L_copy) if omega.finite else (z, sigma, tau)
        regularizer = problem.lambda_ * (omega.coupling(at_z, at_sigma) + gamma * R.value(at_tau))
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
