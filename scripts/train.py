"""Train the speech prior on folders of dry speech, noise and music. It needs the extra `train`.

Each round simulates new recordings, learns from them, and saves a checkpoint and the weights so far. The same command
goes on from the last checkpoint, and the same seed gives the same weights on the same machine.
"""

import time
from collections.abc import Callable
from pathlib import Path
from typing import cast

import click
import numpy as np

from epilog_cli.prior.features import Candidate
from epilog_cli.prior.network import Network
from epilog_cli.system.errors import MissingExtraError
from epilog_cli.system.extras import require

try:
    for package in ("torch", "pyroomacoustics"):
        require(package, extra="train", purpose="Training")
except MissingExtraError as error:
    raise SystemExit(str(error)) from None

import torch
from training.chance import Chance
from training.examples import Example, examples
from training.library import Library
from training.model import Model
from training.muon import Muon
from training.scenes import Material, scene

ROWS = 12  # of 4 s in a batch
SCENES_PER_STEP = 1.5  # so that most examples are seen twice
KIND_WEIGHTS = {Candidate.RECORDING: 0.75, Candidate.PREDICTION: 1.4, Candidate.INVERSE: 1.0}
MUON_RATE, ADAM_RATE = 8e-3, 2e-3
WARM_STEPS = 60
COOLING = 0.8  # the share of the steps, at the end, in which the rates fall to nothing
AVERAGED = 0.45  # the share of the rounds, at the end, whose weights are averaged for the result
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command(help=__doc__)
@click.option("--speech", type=FOLDER, required=True, help="Dry speech, one talker a file.")
@click.option("--noise", type=FOLDER, required=True)
@click.option("--music", type=FOLDER, required=True)
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True, help="Gets weights.npz.")
@click.option("--rounds", type=click.IntRange(1), default=105, show_default=True)
@click.option("--steps", type=click.IntRange(1), default=100, show_default=True, help="In each round.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--start", type=click.Path(exists=True, dir_okay=False), help="A weights.npz to learn on from.")
@click.option("--compile", "compiled", is_flag=True, help="Faster after the first minutes. Needs a C++ compiler.")
def train(
    speech: Path,
    noise: Path,
    music: Path,
    out: Path,
    rounds: int,
    steps: int,
    seed: int,
    start: str | None,
    compiled: bool,
) -> None:
    material = Material(*(Library(folder, out / "audio") for folder in (speech, noise, music)))
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    model = Model()
    if start:
        with np.load(start, allow_pickle=False) as weights:
            model.load_state_dict({name: torch.from_numpy(values) for name, values in weights.items()})
    inner = {name: p for name, p in model.named_parameters() if name.endswith(("widen", "narrow", "first.weight"))}
    outer = [p for name, p in model.named_parameters() if name not in inner]
    optimisers = [
        Muon(inner.values(), MUON_RATE, 0.03),
        torch.optim.AdamW(outer, ADAM_RATE, (0.9, 0.98), weight_decay=0),
    ]
    mean = torch.optim.swa_utils.AveragedModel(model)
    parts: list[torch.nn.Module | torch.optim.Optimizer] = [model, mean, *optimisers]
    checkpoint, done = out / "checkpoint.pt", 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint, weights_only=True)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    losses: Callable[..., torch.Tensor] = torch.compile(model.losses) if compiled else model.losses

    for number in range(done, rounds):
        started, chance, network = time.process_time(), Chance(seed, number), Network(model.arrays())
        scenes = (scene(chance, material) for _ in range(round(SCENES_PER_STEP * steps)))
        pool = [example for one in scenes for example in examples(chance, one, network)]
        simulated, totals = time.process_time(), torch.zeros(1)
        for step, chosen in enumerate(_choose(chance, pool, steps), number * steps + 1):
            pace = min(step / WARM_STEPS, 1, (1 - step / (rounds * steps + 1)) / COOLING)
            rows = zip(*(pool[index].row(chance) for index in chosen), strict=True)
            errors = losses(*(torch.from_numpy(np.stack(part, axis=-2)) for part in rows))
            errors.sum().backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 0.5, error_if_nonfinite=True)
            for optimiser, rate in zip(optimisers, (MUON_RATE, ADAM_RATE), strict=True):
                optimiser.param_groups[0]["lr"] = rate * pace
                optimiser.step()
                optimiser.zero_grad()
            totals = totals + errors.detach() / steps

        if late := number + 1 > (1 - AVERAGED) * rounds:
            mean.update_parameters(model)
        result = cast(Model, mean.module) if late else model
        np.savez_compressed(out / "part.npz", allow_pickle=False, **result.arrays())
        (out / "part.npz").replace(out / "weights.npz")
        torch.save([number + 1, *(part.state_dict() for part in parts)], out / "part.pt")
        (out / "part.pt").replace(checkpoint)
        cost = f"{simulated - started:.0f} s to simulate, {time.process_time() - simulated:.0f} s to learn"
        click.echo(f"round {number + 1} of {rounds}: losses {' '.join(f'{x:.4f}' for x in totals)}; {cost}")


def _choose(chance: Chance, pool: list[Example], steps: int) -> np.ndarray:
    """The examples of each step: each as often as its length and its kind call for."""
    shares = np.cumsum([KIND_WEIGHTS[example.kind] * example.candidate.shape[1] for example in pool])
    chosen = np.searchsorted(shares, (np.arange(steps * ROWS) + 0.5) * (shares[-1] / (steps * ROWS)))
    return chance.permutation(chosen).reshape(steps, ROWS)


if __name__ == "__main__":
    train()
