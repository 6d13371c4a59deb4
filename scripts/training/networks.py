"""The listener and the masker on PyTorch, the twins of those in `epilog_cli/prior/network.py`, and their losses."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from epilog_cli.prior.features import BINS, LISTENER_INPUTS, MASKER_INPUTS, Candidate
from epilog_cli.prior.layers import GROUPS, HIDDEN
from epilog_cli.prior.network import LISTENER_DILATIONS, MASKER_DILATIONS, MOST_GAIN, OUTPUTS, Sound
from training.layers import Layers, times

COMPRESSION = 0.3  # of magnitudes in the loss
HERTZ = (torch.arange(BINS) + 0.5) * 8000 / BINS
BIN_WEIGHTS = (2.3 / (1 + HERTZ / 3000))[:, None, None]
MELS = torch.log1p(HERTZ / 500) / math.log1p(16) * 25
MEL_FILTERS = functional.relu(1 - (MELS - torch.arange(1, 25)[:, None]).abs())


class Listener(Layers):
    def __init__(self) -> None:
        super().__init__(LISTENER_INPUTS, LISTENER_DILATIONS, outputs=sum(OUTPUTS), units=1)
        self.to_noise = nn.Parameter(torch.zeros(HIDDEN))
        self.local.data[-1, 3] = -1

    def forward(self, by_frame: Tensor, by_bin: Tensor) -> tuple[Tensor, ...]:
        speech, hidden, units, others = self.run(by_frame, by_bin)
        noise, *by_band = others.split(list(OUTPUTS))
        to_noise = units[0] + (hidden * self.to_noise[:, None, None, None]).sum(0) + noise.reshape(GROUPS, 1, -1)
        return speech, to_noise.reshape(speech.shape), *by_band

    def losses(self, *batch: Tensor) -> Tensor:
        """The errors in the speech by bin and by band, the noise, the sound, the clarity and the fit."""
        by_frame, by_bin, level, true_speech, true_noise, kind, sound, true_clarity, true_fit = batch
        speech, noise, sounds, clarity, fit = self(by_frame, by_bin)
        level = _shape(level)
        found, true_speech = _masked(by_bin[0], speech) + level, true_speech + level
        found_noise = by_bin[3] + functional.logsigmoid(noise)
        sounding = sound != int(Sound.BACKGROUND)  # compiled, a tensor never equals an enum
        inverted = sounding & (kind == int(Candidate.INVERSE))
        return torch.stack(
            [
                (BIN_WEIGHTS * _bin_errors(found, true_speech)).mean(),
                0.25 * _band_error(_bands(found), _bands(true_speech), 0.2),
                0.15 * _bin_errors(found_noise + level, true_noise + level).mean(),
                0.012 * -functional.log_softmax(sounds, 0).gather(0, sound[None]).mean(),
                0.006 * _label_error(clarity, true_clarity, sounding),
                0.03 * _label_error(fit, true_fit, inverted),
            ]
        )


class Masker(Layers):
    def __init__(self) -> None:
        super().__init__(MASKER_INPUTS, MASKER_DILATIONS)

    def forward(self, by_frame: Tensor, by_bin: Tensor) -> Tensor:
        return self.run(by_frame, by_bin)[0]

    def losses(self, *batch: Tensor) -> Tensor:
        """The errors in the speech by bin, by band, and by band with weak bands counting as much as strong ones."""
        by_frame, by_bin, level, true = batch
        level = _shape(level)
        found, true = _masked(by_bin[0], self(by_frame, by_bin)) + level, true + level
        ours, theirs, usual = _bands(found), _bands(true), _bands(level) + 1e-3
        return torch.stack(
            [
                (BIN_WEIGHTS * _bin_errors(found, true)).mean(),
                0.15 * _band_error(ours, theirs, 0.2),
                0.5 * _band_error(ours / usual, theirs / usual, 0.3),
            ]
        )


def _shape(level: Tensor) -> Tensor:
    """The log `level` of each bin against that of its frame: every moment counts alike, however loud."""
    return level - torch.log(torch.exp(level[4:]).mean(0))


def _masked(log: Tensor, logits: Tensor) -> Tensor:
    return log + functional.logsigmoid(logits) + math.log(MOST_GAIN)


def _bands(log: Tensor) -> Tensor:
    return times(MEL_FILTERS, torch.exp(2 * log))


def _bin_errors(found: Tensor, true: Tensor) -> Tensor:
    return (torch.exp(COMPRESSION * found) - torch.exp(COMPRESSION * true)) ** 2


def _band_error(found: Tensor, true: Tensor, exponent: float) -> Tensor:
    return (((found + 1e-6) ** exponent - (true + 1e-6) ** exponent) ** 2).mean()


def _label_error(found: Tensor, true: Tensor, counted: Tensor) -> Tensor:
    return (functional.smooth_l1_loss(found, true, reduction="none", beta=0.5) * counted).mean()
