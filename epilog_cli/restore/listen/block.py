"""Listen to one block of a recording."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from epilog_cli.prior.network import Prior, Sound
from epilog_cli.restore.listen.channels import alike, live_channels, loud, loudness, unbroken
from epilog_cli.restore.listen.echo import find_echo, without
from epilog_cli.restore.listen.fit import Fit
from epilog_cli.restore.listen.hearing import Hearing
from epilog_cli.restore.listen.matches import matched_stretches
from epilog_cli.restore.listen.plan import Plan
from epilog_cli.restore.listen.sounds import sound_stretches
from epilog_cli.restore.listen.stretch import Stretch


@dataclass
class Group:
    """Recorded `channels` that hold one sound, their `hearing`, and the `stretches` of each track that they feed.

    The hearing is without the `echoes`, each of which is given by its delay in seconds.
    """

    channels: list[int]
    hearing: Hearing
    stretches: dict[int, list[Stretch]] = field(default_factory=dict)
    echoes: list[float] = field(default_factory=list)


def listen(y: np.ndarray, scale: float, plan: Plan, prior: Prior, *, forced: bool) -> Iterator[Group]:
    """Divide the tracks of `y` (channels, samples), read at 1 / `scale`, into stretches. Silent ones get no group."""
    live, levels = live_channels(y), loudness(y, plan.rate)
    if len(merged := plan.tracks[0].channels) > 1:
        live = unbroken(levels, [channel for channel in live if channel in merged])
    below_db = np.zeros(len(y)) if plan.loud_db is None else np.maximum(plan.loud_db - loud(levels, scale), 0)
    leads = {k: heard[0] for k, track in enumerate(plan.tracks) if (heard := [c for c in track.channels if c in live])}
    for channels in alike(levels, live) if len(live) > 1 else [live]:
        tracks = {index: lead for index, lead in leads.items() if lead in channels}
        if not tracks:
            continue
        group = Group(channels, Hearing(y[channels], plan.rate, prior, below_db[channels].min()))
        for index, lead in tracks.items():
            group.stretches[index] = []
            if fits := [_within(fit, live) for fit in plan.tracks[index].fits if lead in fit.channels]:
                alone = Hearing(y[[lead]], plan.rate, prior, below_db[lead]) if len(channels) > 1 else group.hearing
                group.stretches[index] = matched_stretches(alone, fits, forced=forced)
        _fill_gaps(group)
        yield group


def _within(fit: Fit, live: list[int]) -> Fit:
    """`fit` without the channels that have dropped out. Its timing holds even if the first has."""
    rows = [row for row, channel in enumerate(fit.channels) if channel in live]
    if len(rows) == len(fit.channels):
        return fit
    response = replace(fit.response, samples=fit.response.samples[rows])
    return fit._replace(channels=[fit.channels[row] for row in rows], response=response)


def _fill_gaps(group: Group) -> None:
    """Add the stretches that no RIR holds for."""
    count, gaps = len(group.hearing.power), {}
    for index, matched in group.stretches.items():
        ends = [0, *(end for stretch in matched for end in (stretch.frames.start, stretch.frames.stop)), count]
        gaps[index] = [(start, stop) for start, stop in list(pairwise(ends))[::2] if stop > start]
    spans = sorted({gap for some in gaps.values() for gap in some})
    found = {gap: sound_stretches(group.hearing, slice(*gap)) for gap in spans}
    if _remove_echoes(group, [stretch for gap in next(iter(gaps.values())) for stretch in found[gap]]):
        found = {
            gap: [s._replace(filtered=s.sound != Sound.OTHER) for s in sound_stretches(group.hearing, slice(*gap))]
            for gap in spans
        }
    for index, stretches in group.stretches.items():
        stretches += [stretch for gap in gaps[index] for stretch in found[gap]]
        stretches.sort(key=lambda stretch: stretch.frames.start)


def _remove_echoes(group: Group, stretches: list[Stretch]) -> bool:
    """Hear the group again without the echoes in its speech, if there are any. Music repeats itself on purpose."""
    hearing = group.hearing
    speech = np.zeros(len(hearing.power) + 1, bool)
    for stretch in stretches:
        speech[stretch.frames] = stretch.sound != Sound.OTHER
    samples = hearing.samples.copy()
    for start, stop in np.flatnonzero(np.diff(speech, prepend=False)).reshape(-1, 2) * hearing.frame.hop:
        for channel in samples:
            if not (echo := find_echo(channel[start:stop], hearing.rate)):
                break
            channel[start:stop] = without(echo, channel[start:stop])
            group.echoes.append((echo.delay + len(echo.taps) // 2) / hearing.rate)
    if group.echoes:
        group.hearing = Hearing(samples, hearing.rate, hearing.prior, hearing.below_db)
    return bool(group.echoes)
