"""Train a model on a corpus. It needs the extra `train`.

CORPUS has the folders `train` and `tune`, and each of those has `speech`, `rir`, `noise` and `music`. The network
learns from the first, and its loss is measured on the second. After a stop, the same command goes on.
"""

from pathlib import Path

import click

from epilog_cli.system.errors import MissingExtraError
from epilog_cli.system.extras import require

try:
    for package in ("torch", "pyroomacoustics"):
        require(package, extra="train", purpose="Training")
except MissingExtraError as error:
    raise SystemExit(str(error)) from None

import torch
from training.examples import whole_file_examples
from training.library import material_in
from training.live import live_examples
from training.trainer import Schedule, Trainer

from epilog_cli.live.network import LIVE
from epilog_cli.model.layers import WHOLE_FILE

# Each model with its design, its examples and its rounds.
MODELS = {"file": (WHOLE_FILE, whole_file_examples, 150), "live": (LIVE, live_examples, 60)}


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("corpus", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True, help="Gets weights.npz.")
@click.option("--model", type=click.Choice(list(MODELS)), default="file", help="For whole files, or for `epilog live`.")
@click.option("--rounds", type=click.IntRange(1), help="By default, as many as the shipped weights take.")
@click.option("--steps", type=click.IntRange(1), default=100, help="In each round.")
@click.option("--seed", type=click.IntRange(0), default=0)
@click.option("--start", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="Weights to start from.")
@click.option("--done", type=click.IntRange(0), default=0, help="The rounds that the weights of --start have had.")
@click.option("--compile/--no-compile", "compiled", default=True, help="Twice as fast. Needs a C++ compiler.")
def train(
    corpus: Path,
    out: Path,
    model: str,
    rounds: int | None,
    steps: int,
    seed: int,
    start: Path | None,
    done: int,
    compiled: bool,
) -> None:
    torch.set_flush_denormal(True)
    design, simulate, usual_rounds = MODELS[model]
    trainer = Trainer(design, simulate, Schedule(rounds or usual_rounds, steps, seed), out, compiled=compiled)
    if start:
        trainer.start_from(start, done)
    trainer.resume()
    trainer.run(*(material_in(corpus / part, out / "audio") for part in ("train", "tune")))


if __name__ == "__main__":
    train()
