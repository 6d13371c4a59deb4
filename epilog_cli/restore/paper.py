"""The entry point of the `paper-*` presets: the whole recording at once, with its one RIR as it is."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from epilog_cli.audio.source import Scaled, Source
from epilog_cli.deconvolution.published import solve_paper
from epilog_cli.dsp.energy import energy
from epilog_cli.dsp.resample import resample
from epilog_cli.report.findings import Overview, RirFile
from epilog_cli.report.log import BlockLog
from epilog_cli.restore.channels import live_channels
from epilog_cli.restore.records import Block, Output, Progress, Survey
from epilog_cli.restore.rooms import Room, check_rooms, may_merge
from epilog_cli.settings.schema import Settings
from epilog_cli.solver import Step
from epilog_cli.system.errors import SettingsError

MOST_GAIN = 30.0  # with which a solution is brought to the recording's RMS


def paper_survey(source: Source, rooms: Sequence[Room], settings: Settings) -> Survey:
    if len(rooms) != 1:
        cure = "only one RIR. Pass one as --rir" if rooms else "an RIR. Pass --rir"
        raise SettingsError(f"the paper's set-up needs {cure}, or use the default preset.")
    check_rooms(source.channels, rooms, settings)
    layout = [[channel] for channel in range(source.channels)]
    if may_merge(rooms, settings):
        layout = [live_channels(source.read(0, source.frames).T) or [0]]
    overview = Overview(layout, [RirFile(rooms[0].name, rooms[0].channels)])
    return Survey(source.rate, source.frames, [Output(*one) for one in enumerate(layout)], [], overview)


def restore_as_published(
    survey: Survey, room: Room, settings: Settings, progress: Progress, log: bool, recorded: Scaled
) -> Block:
    """Each output comes out at the RMS that it had. Without `log`, the objective is not computed."""
    y, rir = recorded.samples, resample(room.samples, room.rate, survey.rate).T
    rir = np.broadcast_to(rir, (len(y), rir.shape[1]))
    block, live = Block(y[survey.references]), live_channels(y)

    def on_step(index: int, step: Step) -> None:
        progress((index + step.iteration / settings.iterations) / len(survey.outputs))

    for index, channels, _ in survey.outputs:
        if channels[0] in live and rir[channels].any():
            solution = solve_paper(y[channels], rir[channels], settings, partial(on_step, index), log=log)
            gain = math.sqrt(energy(block.samples[index]) / (energy(solution.x) + 1e-300))
            block.samples[index] = solution.x * min(gain, MOST_GAIN)
            block.logs.append(BlockLog.of(channels, "deconvolve", solution.steps, solution.stop))
    return block
