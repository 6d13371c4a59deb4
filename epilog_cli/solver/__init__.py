"""The optimisation framework: state a `Problem` from a fidelity, a frame and a regularizer, and hand it to a solver."""

from epilog_cli.dsp.gabor import Gabor
from epilog_cli.solver.admm import admm
from epilog_cli.solver.descent import descent
from epilog_cli.solver.fidelities import Convolution, CutOut, Fidelity
from epilog_cli.solver.operators import DCT, Identity, Operator, TimeDifference
from epilog_cli.solver.penalties import L1Norm, NuclearNorm, Penalty, SquaredNorm, Zero
from epilog_cli.solver.problem import Problem, Solution, Step
from epilog_cli.solver.regularizers import Complex, LogMagnitude, Magnitude, Regularizer

__all__ = [
    "DCT",
    "Complex",
    "Convolution",
    "CutOut",
    "Fidelity",
    "Gabor",
    "Identity",
    "L1Norm",
    "LogMagnitude",
    "Magnitude",
    "NuclearNorm",
    "Operator",
    "Penalty",
    "Problem",
    "Regularizer",
    "Solution",
    "SquaredNorm",
    "Step",
    "TimeDifference",
    "Zero",
    "admm",
    "descent",
]
