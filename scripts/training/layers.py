"""The network on PyTorch: the twin of `epilog_cli/model/layers.py`.

Tensors are (channels, batch, frames): with time last, every step is a plain matrix product or runs along memory.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from epilog_cli.model.estimate import Candidate
from epilog_cli.model.features import ENVELOPE_ROWS, ROWS, STRIDE
from epilog_cli.model.layers import DILATIONS, GROUP_ROWS, GROUPS, HIDDEN, MARGIN, NEIGHBOURS, OUTPUTS

WIDTH = 224
LEVELS = 32  # at least, in one standard deviation of a large matrix: coarser weights compress better
LARGE = 10_000


class Block(nn.Module):
    def __init__(self, step: int) -> None:
        super().__init__()
        self.step = step
        self.widen, self.narrow = _matrix(2 * WIDTH, WIDTH, 1), _matrix(WIDTH, WIDTH, 0.2)
        self.taps = nn.Parameter(torch.randn(4, 2 * WIDTH) * torch.tensor([[0.4], [0.2], [0.4], [0]]))
        self.taps.data[1] += 0.7

    def forward(self, state: Tensor) -> Tensor:
        wide = times(self.widen, _normalised(state))
        padded = functional.pad(wide, (self.step, self.step))
        before, now, after, bias = self.taps[:, :, None, None]
        gate, value = (
            before * padded[..., : -2 * self.step] + now * wide + after * padded[..., 2 * self.step :] + bias
        ).chunk(2)
        return state + times(self.narrow, functional.relu(gate) * value)


class Layers(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.candidate, self.recording = _matrix(WIDTH, ROWS, 0.5), _matrix(WIDTH, ROWS, 0.3)
        self.envelope, self.kinds = _matrix(WIDTH, ROWS // ENVELOPE_ROWS, 0.3), _matrix(WIDTH, len(Candidate), 0.4)
        self.early, self.slow, self.late = (nn.Sequential(*map(Block, steps)) for steps in DILATIONS.values())
        self.last, self.bias = _matrix(sum(OUTPUTS), WIDTH, 0.06), nn.Parameter(torch.zeros(sum(OUTPUTS)))
        self.local = _matrix(HIDDEN + 2, len(NEIGHBOURS) + 3, 0.55)
        self.to_background = nn.Parameter(torch.zeros(HIDDEN))
        with torch.no_grad():  # a start that keeps what is loud as voice, and the rest as background
            self.bias[:ROWS] = -1.3
            self.local[:HIDDEN, 0] += torch.linspace(-0.6, 0.6, HIDDEN)
            self.local[HIDDEN:] = 0
            self.local[HIDDEN, 0], self.local[HIDDEN, 4], self.local[-1, 3] = 0.4, -0.15, -1

    def forward(
        self, recording: Tensor, context: Tensor, envelope: Tensor, candidate: Tensor, kind: Tensor
    ) -> list[Tensor]:
        """`kind` is one-hot, with one column."""
        state = _held(times(self.envelope, envelope).float() + times(self.kinds, kind))
        state = self.early(state + times(self.candidate, candidate) + times(self.recording, recording))
        pooled = state.unflatten(-1, (-1, STRIDE)).mean(-1)
        state = state + _held(self.slow(pooled) - pooled)
        outputs = times(self.last, _normalised(self.late(state))) + self.bias[:, None, None]
        voice, shifts, gates, background, *others = outputs.split(list(OUTPUTS))

        units = times(self.local, _neighbours(candidate, recording, context)).reshape(
            HIDDEN + 2, GROUPS, GROUP_ROWS, -1
        )
        shifts, gates = (part.reshape(HIDDEN, GROUPS, 1, -1) for part in (shifts, gates))
        hidden = [functional.relu(units[k] + shifts[k]) for k in range(HIDDEN)]
        to_voice = units[HIDDEN] + sum(unit * gate for unit, gate in zip(hidden, gates, strict=True))
        to_background = units[-1] + sum(unit * gain for unit, gain in zip(hidden, self.to_background, strict=True))
        background = to_background + background.reshape(GROUPS, 1, -1)
        return [voice + to_voice.reshape(voice.shape), background.reshape(voice.shape), *others]

    def arrays(self) -> dict[str, np.ndarray]:
        """The weights as the package stores them."""
        return {name: _rounded(values.numpy()).astype(np.float16) for name, values in self.state_dict().items()}


def times(matrix: Tensor, values: Tensor) -> Tensor:
    return (matrix @ values.flatten(1)).reshape(-1, *values.shape[1:])


def _neighbours(candidate: Tensor, recording: Tensor, context: Tensor) -> Tensor:
    padded = [
        functional.pad(log.transpose(0, 1), (MARGIN,) * 4, "replicate").transpose(0, 1)
        for log in (candidate, recording)
    ]
    frames = candidate.shape[-1]
    sums = [
        torch.stack([padded[source][MARGIN + up :, :, MARGIN + on :][:ROWS, :, :frames] for up, on in places]).sum(0)
        for source, places in NEIGHBOURS
    ]
    return torch.stack([*sums, *_held(context)])


def _matrix(rows: int, columns: int, gain: float) -> nn.Parameter:
    return nn.Parameter(torch.randn(rows, columns) * gain * columns**-0.5)


def _held(values: Tensor) -> Tensor:
    return values[..., None].expand(*values.shape, STRIDE).flatten(-2)


def _normalised(state: Tensor) -> Tensor:
    return state * torch.rsqrt((state * state).mean(0) + 1e-5)


def _rounded(values: np.ndarray) -> np.ndarray:
    if values.size < LARGE or not values.any():
        return values
    step = 2 ** np.floor(np.log2(values.std() / LEVELS))
    return np.rint(values / step) * step
