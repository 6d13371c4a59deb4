"""Train the network in rounds. Each simulates new recordings, learns, validates and saves a checkpoint."""

import math
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, cast

import click
import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from epilog_cli.model.network import Network
from training.chance import Chance
from training.examples import Example, simulate
from training.layers import Layers
from training.library import Material
from training.losses import TERMS, loss_terms

BATCH = 16  # excerpts of 5 s
KEPT_ROUNDS, REFILLED_ROUNDS = 30, 4  # whose examples are drawn from, and are simulated again after a restart
VALIDATION_BATCHES = 12
MUON_RATE, ADAM_RATE = 1e-2, 2.5e-3
WARM_STEPS = 60
# The share of those rates, by the share of the steps that is done. They fall to nothing MIDWAY, and again at the end.
MIDWAY = 0.6
PACE = (0.24, MIDWAY, 0.61, 0.68, 1), (1, 0, 0.45, 0.45, 0)
MERGING = 0.96  # the share of the rounds after which the network is averaged with that of MIDWAY
CONTENDING = 0.03  # the share of the rounds, at the end, whose best is kept: before, the loss still swings by chance
AVERAGING = 0.99  # of the weights, from step to step

Batch = list[torch.Tensor]


class Stage(NamedTuple):
    """Training `until` a share of its rounds, with so many new `scenes` for each step.

    `beds` are the odds of music under speech, and `far` those of a scene that only shows prediction in a strong room.
    Removing voice has a `hole_cost` against leaving room, and the terms on the background have a `background_weight`.
    With `strays`, the clicks and breaths between the words count as noise.
    """

    until: float
    scenes: float
    beds: float
    far: float
    hole_cost: float
    background_weight: float
    strays: bool = False


STAGES = (
    Stage(until=0.15, scenes=0.6, beds=0.14, far=0, hole_cost=1.5, background_weight=1),  # the voice
    Stage(until=0.43, scenes=0.6, beds=0.26, far=0, hole_cost=1.5, background_weight=2),  # backgrounds
    Stage(until=0.6, scenes=1.1, beds=0.26, far=0.8, hole_cost=1.1, background_weight=1.5),  # the last mask
    Stage(until=0.915, scenes=0.8, beds=0.26, far=0.35, hole_cost=1.2, background_weight=1.5, strays=True),  # pauses
    Stage(until=1, scenes=1.1, beds=0.26, far=0.8, hole_cost=1.1, background_weight=1.5, strays=True),  # the mask again
)


class Course(NamedTuple):
    rounds: int
    steps: int
    seed: int
    compiled: bool

    def stage(self, number: int) -> Stage:
        """That of a round, counted from 0."""
        return next(stage for stage in STAGES if number < stage.until * self.rounds)


class Trainer:
    """A network, its running average, and their state in the folder `out`."""

    def __init__(self, course: Course, out: Path) -> None:
        torch.manual_seed(course.seed)
        self._course, self._out, self._network = course, out, Layers()
        self._average = AveragedModel(self._network, multi_avg_fn=get_ema_multi_avg_fn(AVERAGING))
        named = dict(self._network.named_parameters())
        inner = [name for name in named if name.endswith(("widen", "narrow", "candidate", "recording"))]
        self._optimisers = [
            torch.optim.Muon([named.pop(name) for name in inner], MUON_RATE, weight_decay=0.04),
            torch.optim.AdamW(named.values(), ADAM_RATE, (0.9, 0.98), weight_decay=0),
        ]
        self._terms: Callable[..., torch.Tensor] = loss_terms
        if course.compiled:
            self._terms = torch.compile(loss_terms)
        self._done, self._best = 0, math.inf
        if (out / "checkpoint.pt").exists():
            self._done, self._best, *states = torch.load(out / "checkpoint.pt", weights_only=True)
            for part, state in zip(self._parts, states, strict=True):
                part.load_state_dict(state)

    def run(self, material: Material, held_out: Material) -> None:
        """`weights.npz` gets the running average: in the end, that with the least loss on recordings of `held_out`."""
        course, recent = self._course, deque[list[Example]](maxlen=KEPT_ROUNDS)
        validation: list[Batch] = []
        for number in range(max(0, self._done - REFILLED_ROUNDS), course.rounds):
            if self._done <= number == round(MERGING * course.rounds):
                self._merge()
            started, chance = time.process_time(), Chance(course.seed, number)
            stage = course.stage(max(number, self._done))
            recent.append(self._simulated(chance, material, math.ceil(stage.scenes * course.steps), stage))
            if number < self._done:
                continue
            pool = [example for examples in recent for example in examples]
            for step in range(number * course.steps, (number + 1) * course.steps):
                self._learn(_batch(chance, pool), step, stage)
            if not validation:
                chance = Chance(course.seed)
                pool = self._simulated(chance, held_out, min(2 * course.steps, 12 * VALIDATION_BATCHES), STAGES[-1])
                validation = [_batch(chance, pool) for _ in range(min(course.steps, VALIDATION_BATCHES))]
            terms = self._validated(validation)
            self._save(number + 1, float(terms.sum()))
            figures = ", ".join(f"{name} {value:.4f}" for name, value in zip(TERMS, terms, strict=True))
            seconds = time.process_time() - started
            click.echo(f"round {number + 1} of {course.rounds}, {seconds:.0f} s: {terms.sum():.4f} ({figures})")

    @property
    def _parts(self) -> list[torch.nn.Module | torch.optim.Optimizer]:
        return [self._network, self._average, *self._optimisers]

    @property
    def _averaged(self) -> Layers:
        return cast(Layers, self._average.module)

    def _simulated(self, chance: Chance, material: Material, scenes: int, stage: Stage) -> list[Example]:
        model = Network(self._averaged.arrays())
        made = (
            simulate(chance, material, model, beds=stage.beds, far=chance.happens(stage.far), strays=stage.strays)
            for _ in range(scenes)
        )
        return [example for examples in made for example in examples]

    def _learn(self, batch: Batch, step: int, stage: Stage) -> None:
        course = self._course
        weights = torch.tensor([stage.background_weight if name in ("background", "music") else 1.0 for name in TERMS])
        (weights @ self._terms(self._network, torch.tensor(stage.hole_cost), *batch)).backward()
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 0.5, error_if_nonfinite=True)
        pace = min((step + 1) / WARM_STEPS, float(np.interp(step / (course.rounds * course.steps), *PACE)))
        for optimiser, rate in zip(self._optimisers, (MUON_RATE, ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace
            optimiser.step()
            optimiser.zero_grad()
        self._average.update_parameters(self._network)

    def _merge(self) -> None:
        """The mean of two networks misjudges odd voices less than either. The last rounds calibrate it again."""
        with np.load(self._out / "midway.npz") as midway, torch.no_grad():
            for network in (self._network, self._averaged):
                for name, values in network.named_parameters():
                    values.lerp_(torch.from_numpy(midway[name]).float(), 0.5)

    def _validated(self, batches: list[Batch]) -> torch.Tensor:
        """Gradients stay on, as the loss would else be compiled a second time."""
        hole_cost = torch.tensor(STAGES[-1].hole_cost)
        return torch.stack([self._terms(self._averaged, hole_cost, *batch).detach() for batch in batches]).mean(0)

    def _save(self, done: int, loss: float) -> None:
        contends = done > (1 - CONTENDING) * self._course.rounds
        if not contends or loss < self._best:
            self._best = loss if contends else math.inf
            self._write("weights", self._averaged.arrays())
        if done == round(MIDWAY * self._course.rounds):
            self._write("midway", self._averaged.arrays())
        torch.save([done, self._best, *(part.state_dict() for part in self._parts)], part := self._out / "part.pt")
        part.replace(self._out / "checkpoint.pt")

    def _write(self, name: str, arrays: dict[str, np.ndarray]) -> None:
        np.savez_compressed(part := self._out / "part.npz", allow_pickle=False, **arrays)
        part.replace(self._out / f"{name}.npz")


def _batch(chance: Chance, pool: list[Example]) -> Batch:
    """Excerpts of examples, each of which comes up as often as its length calls for."""
    lengths = np.cumsum([example.level.shape[-1] for example in pool])
    chosen = np.searchsorted(lengths, chance.random(BATCH) * lengths[-1])
    parts = zip(*(pool[index].excerpt(chance) for index in chosen), strict=True)
    return [torch.from_numpy(np.stack(part, axis=-2)) for part in parts]
