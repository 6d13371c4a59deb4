"""Train the model on a corpus. It needs the extra `train`.

CORPUS has the folders `train` and `tune`, and each of those has `speech`, `rir`, `noise` and `music`. The network
learns from the first, and the weights that do best on the second are kept. The same command goes on after a stop.
"""

from pathlib import Path
from typing import Any

import click

from epilog_cli.system.errors import MissingExtraError
from epilog_cli.system.extras import require

try:
    for package in ("torch", "pyroomacoustics"):
        require(package, extra="train", purpose="Training")
except MissingExtraError as error:
    raise SystemExit(str(error)) from None

import torch
from training.course import Course, Trainer
from training.library import material_in


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("corpus", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True, help="Gets weights.npz.")
@click.option("--rounds", type=click.IntRange(1), default=180)
@click.option("--steps", type=click.IntRange(1), default=100, help="In each round.")
@click.option("--seed", type=click.IntRange(0), default=0)
@click.option("--compile", "compiled", is_flag=True, help="Faster after the first minutes. Needs a C++ compiler.")
def train(corpus: Path, out: Path, **course: Any) -> None:
    torch.set_flush_denormal(True)
    material, held_out = (material_in(corpus / part, out / "audio") for part in ("train", "tune"))
    Trainer(Course(**course), out).run(material, held_out)


if __name__ == "__main__":
    train()
