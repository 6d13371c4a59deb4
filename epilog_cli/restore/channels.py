"""Which channels hold sound, and which hear the same sound equally well."""

import numpy as np

from epilog_cli.audio.source import Source, excerpts
from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import quantile
from epilog_cli.model.frames import band_starts, frame_at
from epilog_cli.restore.records import Group, Output, Survey

EXCERPTS = 6, 12  # how many are read of a recording, and their seconds
DEAD = 1e-8  # of the loudest channel's power
SILENT_DB = -90
STEP_SECONDS = 0.2  # in which levels are measured: long enough for two microphones in one room to agree
LIVELY_DB = 6  # between the loud and the quiet steps of a channel that holds more than hiss
LEAST_GAP, QUIET_DB = 2, 50  # a dropout lasts so many steps, in which the others are within this of their loudest
APART_DB = 13  # the balance of two channels swings by this much if each has a talker of its own
NOISIER_DB = 4  # a channel with this much less contrast than another would spoil the gains that they share


def live_channels(y: np.ndarray) -> list[int]:
    energies = np.einsum("ct,ct->c", y, y)
    return np.flatnonzero(energies > DEAD * energies.max()).tolist()


def channel_groups(source: Source) -> tuple[list[list[int]], list[int], bool]:
    """The groups of channels that may share their gains, the live channels, and whether those hear one talker.

    Each group has its cleanest channel first, so that the order of the channels does not matter.
    """
    every = list(range(source.channels))
    parts = excerpts(source, *EXCERPTS) if len(every) > 1 else ()
    heard = [(live_channels(y), _levels(y, source.rate), _contrast(y, source.rate)) for y, _ in parts]
    if not heard:
        return [[channel] for channel in every], every, True
    live = sorted({channel for channels, _, _ in heard for channel in channels})
    levels, contrast = np.hstack([one[1] for one in heard]), np.mean([one[2] for one in heard], axis=0)
    sounding = levels[:, (levels[live] > SILENT_DB).all(axis=0)]  # a microphone that drops out is no other talker
    lively = [
        c for c in live if sounding.size and quantile(sounding[c], 0.95) - quantile(sounding[c], 0.05) > LIVELY_DB
    ]
    one_talker = all(_move_together(sounding, lively[0], channel) for channel in lively)
    groups: list[list[int]] = []
    for channel in sorted(live, key=lambda channel: -contrast[channel]):
        alike = (
            g
            for g in groups
            if contrast[g[0]] - contrast[channel] < NOISIER_DB and _move_together(levels, g[0], channel)
        )
        if (group := next(alike, None)) is None:
            groups.append(group := [])
        group.append(channel)
    return groups + [[channel] for channel in every if channel not in live], live, one_talker


def heard_outputs(y: np.ndarray, survey: Survey, group: Group) -> tuple[list[int], dict[int, Output]]:
    """The channels of a `group` that hold sound in the block `y`, and the outputs that they feed.

    An output's key is its row: the place of its first channel among those channels.
    """
    sounding = live_channels(y)
    live = [channel for channel in group.channels if channel in sounding]
    if len(survey.outputs[0].channels) > 1:
        live = _without_dropouts(_levels(y, survey.rate), live)
    outputs = {}
    for output in survey.outputs:
        if channels := [channel for channel in output.channels if channel in live]:
            rirs = [rir.within(live) for rir in output.rirs if channels[0] in rir.channels]
            outputs[live.index(channels[0])] = Output(output.number, channels, rirs)
    return live, outputs


def _levels(y: np.ndarray, rate: int) -> np.ndarray:
    """The level in dB (channels, steps) of `y`, with the bass turned down."""
    size, lag = max(1, min(round(STEP_SECONDS * rate), y.shape[1])), max(1, rate // 4000)
    steps = [(row - np.roll(row, lag))[: len(row) // size * size].reshape(-1, size) for row in y]
    return 10 * np.log10(np.array([np.einsum("st,st->s", one, one) for one in steps]) + 1e-20)


def _contrast(y: np.ndarray, rate: int) -> np.ndarray:
    """For each channel, how far its loud frames stand above its quiet ones in dB, as a mean over the bands."""
    frame = frame_at(rate)
    starts = band_starts()[band_starts() < frame.bins - 1]
    bands = np.stack([np.add.reduceat(power(frame.analyse(x)), starts, axis=1)[:, :-1] for x in y]) + 1e-20
    return 10 * np.log10(quantile(bands, 0.9, 1) / quantile(bands, 0.05, 1)).mean(axis=1)


def _move_together(levels: np.ndarray, first: int, second: int) -> bool:
    """Whether the `levels` of two channels rise and fall together, where either is loud."""
    pair = levels[[first, second]] - quantile(levels[[first, second]], 0.9, 1)[:, None]
    balance = np.subtract(*pair)[pair.max(axis=0) > -10]
    return bool(quantile(balance, 0.95) - quantile(balance, 0.05) < APART_DB)


def _without_dropouts(levels: np.ndarray, channels: list[int]) -> list[int]:
    """The `channels` whose `levels` never drop out while another's go on, or all of them if each does."""
    heard = levels[channels]
    loudest = heard.max(axis=0, initial=-np.inf)
    gaps = np.sum((heard < loudest + 10 * np.log10(DEAD)) & (loudest > loudest.max() - QUIET_DB), axis=1)
    return [channel for channel, count in zip(channels, gaps, strict=True) if count < LEAST_GAP] or channels
