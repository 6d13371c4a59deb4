"""Muon (K. Jordan and others, 2024): momentum, with each matrix's step made orthogonal.

PyTorch's own works in bfloat16, which most processors can only emulate.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

MOMENTUM = 0.95
QUINTIC = (3.4445, -4.7750, 2.0315)  # five rounds of it take every singular value near 1


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[torch.Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(matrices, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for matrix in group["params"]:
                velocity = self.state[matrix].setdefault("velocity", torch.zeros_like(matrix))
                velocity.lerp_(matrix.grad, 1 - MOMENTUM)
                direction = _orthogonal(matrix.grad.lerp(velocity, MOMENTUM).numpy())
                matrix.mul_(1 - group["lr"] * group["weight_decay"])
                matrix.sub_(
                    torch.from_numpy(direction), alpha=group["lr"] * max(1, len(matrix) / matrix.shape[1]) ** 0.5
                )


def _orthogonal(matrix: np.ndarray) -> np.ndarray:
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    a, b, c = QUINTIC
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * (gram @ gram.T)) @ matrix
    return matrix
