"""The terms of the loss."""

import math

import torch
from torch import Tensor
from torch.nn import functional

from epilog_cli.model.estimate import Candidate
from epilog_cli.model.features import BINS, ROWS, STRIDE
from epilog_cli.model.layers import GROUP_ROWS, GROUPS
from epilog_cli.model.network import MOST_GAIN
from training.layers import Layers, times

TERMS = ("voice", "bands", "weak bands", "background", "music", "speech", "clarity", "fit")
COMPRESSION = 0.3  # of magnitudes
HERTZ = (torch.arange(BINS) + 0.5) * 8000 / BINS
ROW_WEIGHTS = torch.cat([2.3 / (1 + HERTZ / 3000), torch.full([ROWS - BINS], 3.0)])[:, None, None]
MELS = torch.log1p(HERTZ / 500) / math.log1p(16) * 25
MEL_FILTERS = functional.pad(functional.relu(1 - (MELS - torch.arange(1, 25)[:, None]).abs()), (0, ROWS - BINS))


def loss_terms(network: Layers, hole_cost: Tensor, *batch: Tensor) -> Tensor:
    """The TERMS for a `batch` of examples. Removing voice costs `hole_cost` times as much as leaving room."""
    inputs = [part.float() for part in batch[:5]]
    level, true_voice, true_background, true_music, true_speech, true_clarity, true_fit = (x.float() for x in batch[5:])
    with torch.autocast("cpu", torch.bfloat16):
        voice, background, music, speech, clarity, fit = network(*inputs)
    level, log_gain = level.repeat_interleave(STRIDE, -1), functional.logsigmoid(voice) + math.log(MOST_GAIN)
    found, true = inputs[3] + log_gain + level, true_voice + level
    ours, theirs, usual = _bands(found), _bands(true), _bands(level) + 1e-3
    found_background = inputs[0] + functional.logsigmoid(background) + level
    audible = torch.exp(COMPRESSION * true_background.clamp(max=0)).unflatten(0, (GROUPS, GROUP_ROWS)).mean(1)
    terms = [
        (ROW_WEIGHTS * _errors(_compressed(found), _compressed(true), hole_cost)).mean(),
        0.15 * _errors((ours + 1e-6) ** 0.2, (theirs + 1e-6) ** 0.2, hole_cost).mean(),
        0.5 * _errors((ours / usual + 1e-6) ** 0.3, (theirs / usual + 1e-6) ** 0.3, hole_cost).mean(),
        0.25 * ((_compressed(found_background) - _compressed(true_background + level)) ** 2).mean(),
        0.02 * (functional.binary_cross_entropy_with_logits(music, true_music, reduction="none") * audible).mean(),
        0.015 * functional.binary_cross_entropy_with_logits(speech, true_speech),
        0.015 * _label_error(clarity, true_clarity, true_speech),
        0.04 * _label_error(fit, true_fit, true_speech * inputs[4][int(Candidate.INVERSE)]),
    ]
    return torch.stack(terms)


def _compressed(log: Tensor) -> Tensor:
    return torch.exp(COMPRESSION * log)


def _bands(log: Tensor) -> Tensor:
    return times(MEL_FILTERS, torch.exp(2 * log))


def _errors(found: Tensor, true: Tensor, hole_cost: Tensor) -> Tensor:
    return (found - true) ** 2 * torch.where(found < true, hole_cost, 1) * (2 / (1 + hole_cost))


def _label_error(found: Tensor, true: Tensor, counted: Tensor) -> Tensor:
    return (functional.smooth_l1_loss(found, true, reduction="none", beta=0.5) * counted).mean()
