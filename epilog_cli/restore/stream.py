"""Restore a recording of any length: survey it, plan, solve block by block, and set one gain."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import BinaryIO, NamedTuple

import numpy as np

from epilog_cli.dsp.resample import resample
from epilog_cli.restore.block import Block, label, restore_block
from epilog_cli.restore.level import Spool
from epilog_cli.restore.logs import BlockLog
from epilog_cli.restore.paper import solve_paper
from epilog_cli.restore.plan import Plan, lay_tracks, live_channels, make_plan
from epilog_cli.restore.report import Report, explain
from epilog_cli.restore.room import Room
from epilog_cli.restore.seams import Joiner, Span, cut
from epilog_cli.restore.survey import Source, survey
from epilog_cli.settings.schema import Settings
from epilog_cli.solver import Step
from epilog_cli.system.errors import InputError, SettingsError
from epilog_cli.system.workers import CAN_FORK, workers

__all__ = ["BlockLog", "Report", "Restored", "restore"]


class Restored(NamedTuple):
    """`chunks()` gives the output from its start, (samples, channels) at a time, while source and scratch are open."""

    channels: int
    chunks: Callable[[], Iterator[np.ndarray]]
    report: Report


def restore(
    source: Source,
    room: Room | None,
    settings: Settings,
    *,
    scratch: BinaryIO,
    threads: int = 1,
    fork: bool = False,
    overs: bool = False,
    on_log: Callable[[BlockLog], None] | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Restored:
    """Dereverberate `source`, by way of the empty file `scratch`. The result does not depend on `threads`.

    `fork` puts processes in their place where those are quick to start, since threads wait for each other a fifth of
    the time. `overs` lets a source beyond full scale stay so. `on_progress` is told the share that is done.
    """
    seen, progress = survey(source), on_progress or (lambda share: None)

    def read(span: Span) -> np.ndarray:
        return np.ascontiguousarray(source.read(span.start, span.stop).T / (seen.peak or 1), np.float32)

    if settings.setup == "paper":
        if room is None:
            raise SettingsError("the paper's set-up needs an RIR. Pass --rir, or use the default preset.")
        plan = Plan(source.rate, seen, lay_tracks(seen, room, settings), None)
        report = Report(mode="paper", explanation="deconvolved as in the paper, with the RIR unchecked")
        spans = [Span(0, 0, source.frames, source.frames)]
        solve = partial(_paper_block, plan=plan, room=room, settings=settings, progress=progress)
    else:
        plan = make_plan(seen, source.rate, room, settings)
        report, spans = explain(plan, has_rir=room is not None), cut(source.frames, plan)
        solve = partial(restore_block, plan=plan, settings=settings)

    references = [track.reference for track in plan.tracks]
    spool, joiner = Spool(scratch, source, seen, references), Joiner()
    noise, iterations = 0.0, 0
    with workers(min(threads, len(spans)), threads=not (fork and CAN_FORK)) as spread:
        for span, block in zip(spans, spread(solve, count(1), map(read, spans)), strict=True):
            if not np.isfinite(block.samples).all():
                raise InputError("the solver diverged. Use parameters nearer to a preset's.")
            spool.add(joiner.add(span, block.samples))
            noise += sum(block.noise.values()) / len(spans)
            for log in block.logs:
                iterations = max(iterations, len(log.steps))
                if on_log:
                    on_log(log)
            progress(span.last / max(1, source.frames))

    report = replace(
        report,
        snr_db=_snr_db(float(seen.power[references].sum()), noise) if settings.snr is None else settings.snr,
        iterations=iterations,
        gain_db=round(20 * math.log10(spool.gains(overs=overs)[1]), 2),
    )
    return Restored(spool.channels, partial(spool.chunks, mix=settings.mix, overs=overs), report)


def _paper_block(
    number: int, y: np.ndarray, plan: Plan, room: Room, settings: Settings, progress: Callable[[float], None]
) -> Block:
    """The whole recording as one block, for circular convolution has no seams."""
    rir = resample(room.samples, room.rate, plan.rate).T
    rir = np.broadcast_to(rir, (len(y), rir.shape[1]))
    block = Block(y[[track.reference for track in plan.tracks]])

    def on_step(index: int, step: Step) -> None:
        progress((index + step.iteration / settings.iterations) / len(plan.tracks))

    for index, track in enumerate(plan.tracks):
        if track.reference in live_channels(plan.survey) and rir[track.channels].any():
            solution = solve_paper(y[track.channels], rir[track.channels], settings, partial(on_step, index))
            block.samples[index] = solution.x
            block.logs.append(BlockLog(number, label(track), solution.steps, "deconvolve"))
    return block


def _snr_db(total: float, noise: float) -> float | None:
    return round(10 * math.log10(max(total / noise - 1, 1e-3)), 1) if noise else None
