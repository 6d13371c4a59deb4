"""Restore one block of a recording: listen, take each stretch down its path, and blend."""

from dataclasses import dataclass, field

import numpy as np

from epilog_cli.prior.network import Prior, trained
from epilog_cli.prior.rules import Rules
from epilog_cli.restore.blend import Blend
from epilog_cli.restore.blind.speech import dry_blind
from epilog_cli.restore.findings import Finding, findings_in
from epilog_cli.restore.informed.speech import dry_informed
from epilog_cli.restore.listen.block import Group, listen
from epilog_cli.restore.listen.plan import Plan
from epilog_cli.restore.logs import BlockLog, label
from epilog_cli.restore.source import Scaled
from epilog_cli.settings.schema import Settings

LEAST_OFFSET = 0.02  # of the RMS
BUFFER = 512  # values: NumPy copies strided rows that are shorter than its buffer, which doubles their cost


@dataclass
class Block:
    """Restored `samples` (tracks, samples) with their `logs`, and the `findings` of each stretch."""

    samples: np.ndarray
    logs: list[BlockLog] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def restore_block(number: int, recorded: Scaled, plan: Plan, settings: Settings, *, only_listen: bool = False) -> Block:
    """The result keeps the scale of what was `recorded`."""
    y, scale = recorded
    block = Block(y[[track.reference for track in plan.tracks]])
    if plan.too_short:
        return block
    prior: Prior = trained() if settings.model else Rules()
    offsets = y.mean(axis=1)
    offsets[np.abs(offsets) < LEAST_OFFSET * y.std(axis=1)] = 0  # so that digital silence stays silent
    y = y - offsets[:, None] if offsets.any() else y
    with np.errstate():  # which also undoes the next line
        np.setbufsize(BUFFER)
        for group in listen(y, scale, plan, prior, forced=settings.trust == "full"):
            block.findings += findings_in(group)
            if not only_listen:
                _restore_group(block, number, y, offsets, group, plan, settings)
    return block


def _restore_group(
    block: Block, number: int, y: np.ndarray, offsets: np.ndarray, group: Group, plan: Plan, settings: Settings
) -> None:
    frame = group.hearing.frame
    wanted = [stretch for stretches in group.stretches.values() for stretch in stretches if stretch.blind]
    dried = dry_blind(group.hearing, wanted, settings) if wanted else None
    if dried and dried.log:
        block.logs.append(BlockLog(number, label(group.channels), dried.log.steps, "predict", dried.log.stop))

    for index, stretches in group.stretches.items():
        changed = [stretch for stretch in stretches if stretch.filtered or stretch.match]
        if not changed:
            continue
        channel = next(channel for channel in plan.tracks[index].channels if channel in group.channels)
        row = group.channels.index(channel)
        heard = frame.analyse(y[channel]) if group.echoes else group.hearing.spectrogram(row)
        blend = Blend(frame, heard, settings, neighbours=y.shape[1] < plan.frames)
        blind = None  # made after the first solve, during which memory peaks
        for stretch in changed:
            informed = None
            if stretch.match:
                informed, logs = dry_informed(y, stretch.frames, stretch.match, settings, music=not stretch.filtered)
                name = label(plan.tracks[index].channels)
                block.logs += [BlockLog(number, name, log.steps, stage, log.stop) for stage, log in logs.items()]
            if dried and blind is None:
                blind = frame.analyse(dried.samples[row])
            blend.put(stretch, informed, blind[stretch.frames] if blind is not None and stretch.blind else None)
        block.samples[index] = blend.samples(y[channel], offsets[channel])
