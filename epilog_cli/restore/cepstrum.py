"""The transform L of the presets for real files."""

import numpy as np
from scipy.fft import dct

from epilog_cli.solver import Operator


class FastDCT(Operator):
    """The orthonormal DCT of all bins but the last, which passes as it is.

    One bin fewer is a length that the FFT likes: 256 in place of the prime 257.
    """

    orthonormal = True

    def forward(self, v: np.ndarray) -> np.ndarray:
        return np.concatenate([dct(v[:, :-1], 2, norm="ortho"), v[:, -1:]], axis=1)

    def adjoint(self, u: np.ndarray) -> np.ndarray:
        return np.concatenate([dct(u[:, :-1], 3, norm="ortho"), u[:, -1:]], axis=1)
