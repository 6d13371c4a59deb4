"""Train the speech prior on folders of dry speech, noise and music. It needs the extra `train`.

It trains the listener and then the masker. Each round simulates new recordings, learns from them, and saves a
checkpoint and the weights so far. The same command goes on from the last checkpoint, and the same seed gives the same
weights on the same machine.
"""

from functools import partial
from pathlib import Path

import click
import numpy as np

from epilog_cli.prior.network import Networks
from epilog_cli.system.errors import MissingExtraError
from epilog_cli.system.extras import require

try:
    for package in ("torch", "pyroomacoustics"):
        require(package, extra="train", purpose="Training")
except MissingExtraError as error:
    raise SystemExit(str(error)) from None

import torch
from training.course import Course, teach
from training.examples import for_listener, for_masker
from training.library import Library
from training.networks import Listener, Masker
from training.scenes import Material

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command(help=__doc__)
@click.option("--speech", type=FOLDER, required=True, help="Dry speech, one talker a file.")
@click.option("--noise", type=FOLDER, required=True)
@click.option("--music", type=FOLDER, required=True)
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True, help="Gets the two .npz files.")
@click.option("--rounds", type=click.IntRange(0), nargs=2, default=(105, 75), show_default=True, help="For each.")
@click.option("--steps", type=click.IntRange(1), default=100, show_default=True, help="In each round.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--start", type=FOLDER, help="A folder with listener.npz, and perhaps masker.npz, to learn on from.")
@click.option("--compile", "compiled", is_flag=True, help="Faster after the first minutes. Needs a C++ compiler.")
def train(
    speech: Path,
    noise: Path,
    music: Path,
    out: Path,
    rounds: tuple[int, int],
    steps: int,
    seed: int,
    start: Path | None,
    compiled: bool,
) -> None:
    material = Material(*(Library(folder, out / "audio") for folder in (speech, noise, music)))
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    listener, masker = Listener(), Masker()
    if start:
        listener.take(np.load(start / "listener.npz", allow_pickle=False))
    course = Course("listener", rounds[0], partial(for_listener, material), kept=1, averaged=0.45)
    weights = teach(listener, course, out, steps=steps, seed=seed, compiled=compiled)

    if start and (start / "masker.npz").exists():
        weights = start / "masker.npz"
    masker.take(np.load(weights, allow_pickle=False))
    course = Course("masker", rounds[1], partial(for_masker, material, Networks(out)), kept=10, averaged=0.15)
    teach(masker, course, out, steps=steps, seed=seed + 1, compiled=compiled)


if __name__ == "__main__":
    train()
