"""A whole recording in the paper's set-up. It is one block, for circular convolution has no seams."""

from collections.abc import Callable
from functools import partial

import numpy as np

from epilog_cli.dsp.energy import energy
from epilog_cli.dsp.resample import resample
from epilog_cli.restore.block import Block
from epilog_cli.restore.listen.channels import live_channels
from epilog_cli.restore.listen.plan import Plan
from epilog_cli.restore.listen.rooms import Room
from epilog_cli.restore.logs import BlockLog, label
from epilog_cli.restore.paper import solve_paper
from epilog_cli.restore.source import Scaled
from epilog_cli.settings.schema import Settings
from epilog_cli.solver import Step

MOST_GAIN = 30.0


def restore_as_published(
    number: int,
    recorded: Scaled,
    plan: Plan,
    room: Room,
    settings: Settings,
    progress: Callable[[float], None],
    log: bool,
) -> Block:
    """Each track comes out at the RMS that it had. Without `log`, the objective is not computed."""
    y, rir = recorded.samples, resample(room.samples, room.rate, plan.rate).T
    rir = np.broadcast_to(rir, (len(y), rir.shape[1]))
    block, live = Block(y[[track.reference for track in plan.tracks]]), live_channels(y)

    def on_step(index: int, step: Step) -> None:
        progress((index + step.iteration / settings.iterations) / len(plan.tracks))

    for index, track in enumerate(plan.tracks):
        if track.reference in live and rir[track.channels].any():
            solution = solve_paper(y[track.channels], rir[track.channels], settings, partial(on_step, index), log=log)
            gain = np.sqrt(energy(block.samples[index]) / (energy(solution.x) + 1e-300))
            block.samples[index] = solution.x * min(gain, MOST_GAIN)
            block.logs.append(BlockLog(number, label(track.channels), solution.steps, "deconvolve", solution.stop))
    return block
