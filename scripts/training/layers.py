"""The design that both networks share, on PyTorch: the twin of `epilog_cli/prior/layers.py`.

Tensors are (channels, rows, frames): with time last, every step is a plain matrix product or runs along memory.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from epilog_cli.prior.features import BINS, STRIDE
from epilog_cli.prior.layers import GROUPS, HIDDEN, STEERING

WIDTH = 192
LEVELS = 32  # at least, in one standard deviation of a large matrix: coarser weights compress better
LARGE = 10_000


class Block(nn.Module):
    def __init__(self, step: int) -> None:
        super().__init__()
        self.step = step
        self.widen = nn.Parameter(torch.randn(2 * WIDTH, WIDTH) * WIDTH**-0.5)
        self.taps = nn.Parameter(torch.randn(4, 2 * WIDTH) * torch.tensor([[0.4], [0.2], [0.4], [0]]))
        self.taps.data[1] += 0.7
        self.narrow = nn.Parameter(torch.randn(WIDTH, WIDTH) * 0.2 * WIDTH**-0.5)

    def forward(self, state: Tensor) -> Tensor:
        wide = times(self.widen, _normalised(state))
        padded = functional.pad(wide, (self.step, self.step))
        before, now, after, bias = self.taps[:, :, None, None]
        gate, value = (
            before * padded[..., : -2 * self.step] + now * wide + after * padded[..., 2 * self.step :] + bias
        ).chunk(2)
        return state + times(self.narrow, functional.relu(gate) * value)


class Layers(nn.Module):
    """It takes a number of `inputs` by frame and by bin. Beyond the speech, it has more `outputs` and `units`."""

    def __init__(
        self, inputs: tuple[int, int], dilations: Mapping[str, Sequence[int]], outputs: int = 0, units: int = 0
    ) -> None:
        super().__init__()
        self.sizes = [*STEERING, outputs]
        self.first, self.last = nn.Linear(inputs[0], WIDTH), nn.Linear(WIDTH, sum(self.sizes))
        self.early, self.slow, self.late = (nn.Sequential(*map(Block, steps)) for steps in dilations.values())
        self.local = nn.Parameter(torch.randn(HIDDEN + 1 + units, inputs[1]) * 0.15)
        with torch.no_grad():
            self.last.weight *= 0.1
            self.last.bias[:BINS] = -1.3
            self.local[:HIDDEN, 0] += torch.linspace(-0.6, 0.6, HIDDEN)
            self.local[HIDDEN:] = 0
            self.local[HIDDEN, 0], self.local[HIDDEN, 4] = 0.4, -0.15

    def run(self, by_frame: Tensor, by_bin: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The logits of speech, the bins' hidden units and their further ones, and the trunk's further outputs."""
        rows, frames = by_frame.shape[1:]
        state = self.early(times(self.first.weight, by_frame) + self.first.bias[:, None, None])
        pooled = state.reshape(WIDTH, rows, -1, STRIDE).mean(-1)
        state = state + (self.slow(pooled) - pooled).repeat_interleave(STRIDE, -1)
        outputs = times(self.last.weight, _normalised(self.late(state))) + self.last.bias[:, None, None]
        speech, shifts, gates, others = outputs.split(self.sizes)

        units = times(self.local, by_bin).reshape(len(self.local), GROUPS, -1, rows * frames)
        hidden = functional.relu(units[:HIDDEN] + shifts.reshape(HIDDEN, GROUPS, 1, -1))
        to_speech = units[HIDDEN] + (hidden * gates.reshape(HIDDEN, GROUPS, 1, -1)).sum(0)
        return speech + to_speech.reshape(speech.shape), hidden, units[HIDDEN + 1 :], others

    def losses(self, *batch: Tensor) -> Tensor:
        """The terms of the loss on a `batch` of rows."""
        raise NotImplementedError

    def take(self, weights: Mapping[str, np.ndarray]) -> None:
        """Start from the `weights` of a network like this one. Inputs and blocks that it lacks have no effect yet."""
        for name, ours in self.state_dict().items():
            if name in weights:
                theirs = torch.from_numpy(weights[name])
                shared = tuple(slice(min(sizes)) for sizes in zip(ours.shape, theirs.shape, strict=True))
                ours.zero_()[shared] = theirs[shared]
            elif name.endswith("narrow"):
                ours.zero_()

    def arrays(self) -> dict[str, np.ndarray]:
        """The weights as the package stores them."""
        return {name: _rounded(values.numpy()).astype(np.float16) for name, values in self.state_dict().items()}


def times(matrix: Tensor, values: Tensor) -> Tensor:
    return (matrix @ values.flatten(1)).reshape(-1, *values.shape[1:])


def _normalised(state: Tensor) -> Tensor:
    return state * torch.rsqrt((state * state).mean(0) + 1e-5)


def _rounded(values: np.ndarray) -> np.ndarray:
    if values.size < LARGE or not values.any():
        return values
    step = 2 ** np.floor(np.log2(values.std() / LEVELS))
    return np.rint(values / step) * step
