"""The network on PyTorch, the twin of `epilog_cli/prior/network.py`, and its loss.

Tensors are (channels, rows, frames): with time last, every step is a plain matrix product or runs along memory.
"""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from epilog_cli.prior.features import BIN_INPUTS, BINS, FRAME_INPUTS, STRIDE, Candidate
from epilog_cli.prior.network import DILATIONS, GROUPS, HIDDEN, MOST_GAIN, OUTPUTS, Sound

WIDTH = 192
COMPRESSION = 0.3  # of magnitudes in the loss
HERTZ = (torch.arange(BINS) + 0.5) * 8000 / BINS
BIN_WEIGHTS = (2.3 / (1 + HERTZ / 3000))[:, None, None]
MELS = torch.log1p(HERTZ / 500) / math.log1p(16) * 25
MEL_FILTERS = functional.relu(1 - (MELS - torch.arange(1, 25)[:, None]).abs())


class Block(nn.Module):
    def __init__(self, step: int) -> None:
        super().__init__()
        self.step = step
        self.widen = nn.Parameter(torch.randn(2 * WIDTH, WIDTH) * WIDTH**-0.5)
        self.taps = nn.Parameter(torch.randn(4, 2 * WIDTH) * torch.tensor([[0.4], [0.2], [0.4], [0]]))
        self.taps.data[1] += 0.7
        self.narrow = nn.Parameter(torch.randn(WIDTH, WIDTH) * 0.2 * WIDTH**-0.5)

    def forward(self, state: Tensor) -> Tensor:
        wide = _times(self.widen, _normalised(state))
        padded = functional.pad(wide, (self.step, self.step))
        before, now, after, bias = self.taps[:, :, None, None]
        gate, value = (
            before * padded[..., : -2 * self.step] + now * wide + after * padded[..., 2 * self.step :] + bias
        ).chunk(2)
        return state + _times(self.narrow, functional.relu(gate) * value)


class Model(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first, self.last = nn.Linear(FRAME_INPUTS, WIDTH), nn.Linear(WIDTH, sum(OUTPUTS))
        self.early, self.slow, self.late = (nn.Sequential(*map(Block, steps)) for steps in DILATIONS.values())
        self.local = nn.Parameter(torch.randn(HIDDEN + 2, BIN_INPUTS) * 0.15)
        self.to_noise = nn.Parameter(torch.zeros(HIDDEN))
        with torch.no_grad():
            self.last.weight *= 0.1
            self.last.bias[:BINS] = -1.3
            self.local[:HIDDEN, 0] += torch.linspace(-0.6, 0.6, HIDDEN)
            self.local[HIDDEN:] = 0
            self.local[HIDDEN, 0], self.local[HIDDEN, 4], self.local[HIDDEN + 1, 3] = 0.4, -0.15, -1

    def forward(self, by_frame: Tensor, by_bin: Tensor) -> tuple[Tensor, ...]:
        rows, frames = by_frame.shape[1:]
        state = self.early(_times(self.first.weight, by_frame) + self.first.bias[:, None, None])
        pooled = state.reshape(WIDTH, rows, -1, STRIDE).mean(-1)
        state = state + (self.slow(pooled) - pooled).repeat_interleave(STRIDE, -1)
        outputs = _times(self.last.weight, _normalised(self.late(state))) + self.last.bias[:, None, None]
        speech, shifts, gates, noise, *by_band = outputs.split(list(OUTPUTS))

        units = _times(self.local, by_bin).reshape(HIDDEN + 2, GROUPS, -1, rows * frames)
        hidden = functional.relu(units[:HIDDEN] + shifts.reshape(HIDDEN, GROUPS, 1, -1))
        to_speech = units[-2] + (hidden * gates.reshape(HIDDEN, GROUPS, 1, -1)).sum(0)
        to_noise = units[-1] + (hidden * self.to_noise[:, None, None, None]).sum(0) + noise.reshape(GROUPS, 1, -1)
        return speech + to_speech.reshape(speech.shape), to_noise.reshape(speech.shape), *by_band

    def losses(self, by_frame: Tensor, by_bin: Tensor, level: Tensor, kind: Tensor, *answers: Tensor) -> Tensor:
        """The errors in the speech by bin and by band, the noise, the sound, the clarity and the fit."""
        speech, noise, sounds, clarity, fit = self(by_frame, by_bin)
        true_speech, true_noise, sound, true_clarity, true_fit = answers
        level = level - torch.log(torch.exp(level[4:]).mean(0))  # every moment counts alike, however loud
        found = by_bin[0] + functional.logsigmoid(speech) + (math.log(MOST_GAIN) + level)
        true_speech = true_speech + level
        by_bins = BIN_WEIGHTS * (torch.exp(COMPRESSION * found) - torch.exp(COMPRESSION * true_speech)) ** 2
        ours, theirs = ((_times(MEL_FILTERS, torch.exp(2 * log)) + 1e-6) ** 0.2 for log in (found, true_speech))
        found_noise = by_bin[3] + functional.logsigmoid(noise)
        noise_error = (
            torch.exp(COMPRESSION * (found_noise + level)) - torch.exp(COMPRESSION * (true_noise + level))
        ) ** 2
        sounding = sound != int(Sound.BACKGROUND)  # compiled, a tensor never equals an enum
        inverted = sounding & (kind == int(Candidate.INVERSE))
        return torch.stack(
            [
                by_bins.mean(),
                0.25 * ((ours - theirs) ** 2).mean(),
                0.15 * noise_error.mean(),
                0.012 * -functional.log_softmax(sounds, 0).gather(0, sound[None]).mean(),
                0.006
                * (functional.smooth_l1_loss(clarity, true_clarity, reduction="none", beta=0.5) * sounding).mean(),
                0.03 * (functional.smooth_l1_loss(fit, true_fit, reduction="none", beta=0.5) * inverted).mean(),
            ]
        )

    def arrays(self) -> dict[str, np.ndarray]:
        """The weights as the package stores them."""
        return {name: values.numpy().astype(np.float16) for name, values in self.state_dict().items()}


def _times(matrix: Tensor, values: Tensor) -> Tensor:
    return (matrix @ values.flatten(1)).reshape(-1, *values.shape[1:])


def _normalised(state: Tensor) -> Tensor:
    return state * torch.rsqrt((state * state).mean(0) + 1e-5)
