"""Train one network in rounds, with a checkpoint after each."""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, cast

import click
import numpy as np
import torch

from training.chance import Chance
from training.examples import Example
from training.layers import Layers
from training.muon import Muon

ROWS = 12  # of 4 s in a batch
SCENES_PER_STEP = 1.5
MUON_RATE, ADAM_RATE = 8e-3, 2e-3
WARM_STEPS = 60
COOLING = 0.8  # the share of the steps, at the end, in which the rates fall to nothing


class Course(NamedTuple):
    """A network's `name`, its `rounds`, and the way to `simulate` the examples of one recording.

    Examples are `kept` for some rounds, and the result is the mean over an `averaged` share of the last rounds.
    """

    name: str
    rounds: int
    simulate: Callable[[Chance], list[Example]]
    kept: int
    averaged: float


def teach(model: Layers, course: Course, out: Path, *, steps: int, seed: int, compiled: bool) -> Path:
    """Go on from the checkpoint in `out`, if there is one. Gives the file with the weights."""
    inner = {name: p for name, p in model.named_parameters() if name.endswith(("widen", "narrow", "first.weight"))}
    outer = [p for name, p in model.named_parameters() if name not in inner]
    optimisers = [
        Muon(inner.values(), MUON_RATE, 0.03),
        torch.optim.AdamW(outer, ADAM_RATE, (0.9, 0.98), weight_decay=0),
    ]
    mean = torch.optim.swa_utils.AveragedModel(model)
    parts: list[torch.nn.Module | torch.optim.Optimizer] = [model, mean, *optimisers]
    weights, checkpoint, done = out / f"{course.name}.npz", out / f"{course.name}.pt", 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint, weights_only=True)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    else:
        _save(model, weights)
    losses: Callable[..., torch.Tensor] = torch.compile(model.losses) if compiled else model.losses

    recent = deque[list[Example]](maxlen=course.kept)
    for number in range(max(0, done + 1 - course.kept) if done < course.rounds else done, course.rounds):
        started, chance = time.process_time(), Chance(seed, number)
        recent.append([one for _ in range(round(SCENES_PER_STEP * steps)) for one in course.simulate(chance)])
        if number < done:
            continue
        pool, simulated, totals = [one for some in recent for one in some], time.process_time(), torch.zeros(1)
        for step, chosen in enumerate(_choose(chance, pool, steps), number * steps + 1):
            pace = min(step / WARM_STEPS, 1, (1 - step / (course.rounds * steps + 1)) / COOLING)
            rows = zip(*(pool[index].row(chance) for index in chosen), strict=True)
            errors = losses(*(torch.from_numpy(np.stack(part, axis=-2)) for part in rows))
            errors.sum().backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 0.5, error_if_nonfinite=True)
            for optimiser, rate in zip(optimisers, (MUON_RATE, ADAM_RATE), strict=True):
                optimiser.param_groups[0]["lr"] = rate * pace
                optimiser.step()
                optimiser.zero_grad()
            totals = totals + errors.detach() / steps

        if late := number + 1 > (1 - course.averaged) * course.rounds:
            mean.update_parameters(model)
        _save(cast(Layers, mean.module) if late else model, weights)
        torch.save([number + 1, *(part.state_dict() for part in parts)], out / "part.pt")
        (out / "part.pt").replace(checkpoint)
        cost = f"{simulated - started:.0f} s to simulate, {time.process_time() - simulated:.0f} s to learn"
        figures = " ".join(f"{x:.4f}" for x in totals)
        click.echo(f"{course.name}, round {number + 1} of {course.rounds}: losses {figures}; {cost}")
    return weights


def _save(model: Layers, path: Path) -> None:
    np.savez_compressed(part := path.with_name("part.npz"), allow_pickle=False, **model.arrays())
    part.replace(path)


def _choose(chance: Chance, pool: list[Example], steps: int) -> np.ndarray:
    """The examples of each step: each as often as its length calls for."""
    shares = np.cumsum([example.heard.log.shape[1] for example in pool])
    chosen = np.searchsorted(shares, (np.arange(steps * ROWS) + chance.random()) * (shares[-1] / (steps * ROWS)))
    return chance.permutation(chosen).reshape(steps, ROWS)
