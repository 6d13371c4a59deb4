"""Which channels hold sound, and which hold the same sound."""

import numpy as np

from epilog_cli.dsp.spectra import quantile

DEAD = 1e-8  # of the loudest channel's power
FRAME_SECONDS = 0.2  # long enough for two microphones in one room to agree
LIVELY_DB = 6  # between the loud and the quiet frames of a channel that holds more than hiss
LEAST_GAP, QUIET_DB = 2, 50  # frames of a dropout, and how far below their loudest the others may be in it
APART_DB = 13  # by which the balance of two channels swings if each has a talker of its own


def live_channels(y: np.ndarray) -> list[int]:
    power = np.einsum("ct,ct->c", y, y)
    return np.flatnonzero(power > DEAD * power.max()).tolist()


def loudness(y: np.ndarray, rate: int) -> np.ndarray:
    """The level in dB (channels, frames) of `y`, with the bass turned down."""
    size = max(1, min(round(FRAME_SECONDS * rate), y.shape[1]))
    lag = max(1, rate // 4000)
    energy = [
        np.square((row - np.roll(row, lag))[: len(row) // size * size]).reshape(-1, size).sum(axis=1) for row in y
    ]
    return 10 * np.log10(np.array(energy) + 1e-20)


def unbroken(levels: np.ndarray, channels: list[int]) -> list[int]:
    """The `channels` whose `levels` never drop out while another's go on. If all do, they all have to serve."""
    heard = levels[channels]
    loudest = heard.max(axis=0, initial=-np.inf)
    gaps = np.sum((heard < loudest + 10 * np.log10(DEAD)) & (loudest > loudest.max() - QUIET_DB), axis=1)
    return [channel for channel, count in zip(channels, gaps, strict=True) if count < LEAST_GAP] or channels


def lively(levels: np.ndarray) -> np.ndarray:
    return quantile(levels, 0.95, 1) - quantile(levels, 0.05, 1) > LIVELY_DB


def alike(levels: np.ndarray, channels: list[int]) -> list[list[int]]:
    """The `channels` in groups whose `levels` rise and fall together."""
    groups: list[list[int]] = []
    above = levels - quantile(levels, 0.9, 1)[:, None]
    for channel in channels:
        for group in groups:
            pair = above[[channel, group[0]]]
            balance = np.subtract(*pair)[pair.max(axis=0) > -10]
            if quantile(balance, 0.95) - quantile(balance, 0.05) < APART_DB:
                group.append(channel)
                break
        else:
            groups.append([channel])
    return groups
