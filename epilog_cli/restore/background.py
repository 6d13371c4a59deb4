"""How a background is treated: decided once from its levels, but for sounds that come to the foreground."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import grey_opening, maximum_filter1d, minimum_filter1d, uniform_filter, uniform_filter1d

from epilog_cli.dsp.runs import runs_of
from epilog_cli.dsp.spectra import smooth
from epilog_cli.model.estimate import HOP_SECONDS, Estimate
from epilog_cli.restore.records import VOICE, Background

PER_SECOND = round(1 / HOP_SECONDS)  # frames
LEAST_SPEECH_SECONDS = 0.5  # from which the voice has a level
MEANT_DB, MEANT_SECONDS = -32, 1.5  # music that plays alone so loud against the voice, and for so long, is meant
CLEAN_DB, DRY_DB = 55, 15  # with a floor this far down and this clarity, there is nothing to take from a voice
FOREGROUND_DB, RISE_DB = -10, 10  # a sound is foreground if it is so loud against the voice, and against the floor
EDGE_DB, EDGE_SECONDS = 3, 1.5  # it begins and ends so near the floor, and at most so far from where it is loud
STEADY = 1.25, 1.6  # the range of ratios between those levels, over which a sound ceases to count as steady
WORD_FRAMES = 13  # 0.2 s
SURE, PROMINENT = (0.7, 0.95), (1, 4)  # ranges of the probability of speech, and of its power over the background's
LASTING_SECONDS, FLOOR_SECONDS = 4, 6  # noise that lasts so long, behind speech so near, is a floor: a fan that started


class Levels(NamedTuple):
    """For each frame, the power of the `voice` with its room, of the `background`, and of the `music` in that.

    `speech` is the probability of speech, and `clarity` that of the voice in dB.
    """

    voice: np.ndarray
    background: np.ndarray
    music: np.ndarray
    speech: np.ndarray
    clarity: np.ndarray


def levels_of(power: np.ndarray, estimate: Estimate) -> Levels:
    heard = power[:, VOICE]
    behind = heard * estimate.background[:, VOICE] ** 2
    background, music = behind.sum(axis=1, dtype=float), np.einsum("tb,tb->t", behind, estimate.music[:, VOICE])
    voice = np.maximum(heard.sum(axis=1, dtype=float) - background, 0)
    return Levels(voice, background, music.astype(float), estimate.speech, estimate.clarity[:, 1:-1].mean(axis=1))


def treatment(excerpts: Sequence[tuple[float, Levels]], denoise_db: float) -> Background:
    """For a recording of which these are `excerpts`, each with the scale that its samples were divided by.

    Without speech there is nothing to set a background against, and it stays.
    """
    gain = 10 ** (-denoise_db / 20)
    if not excerpts:
        return Background(1.0)
    scale = max(own for own, _ in excerpts)
    alike = [(*(part * (own / scale) ** 2 for part in levels[:3]), *levels[3:]) for own, levels in excerpts]
    voice, background, music, speech, clarity = map(np.concatenate, zip(*alike, strict=True))
    if (spoken := minimum_filter1d(speech, WORD_FRAMES) > SURE[1]).sum() < LEAST_SPEECH_SECONDS * PER_SECOND:
        return Background(1.0, music=True, scale=scale)
    behind, alone = uniform_filter1d(background, PER_SECOND), uniform_filter1d(speech, PER_SECOND // 2) < 0.3
    level, floor = float(voice[spoken].mean()), float(np.quantile(behind[spoken], 0.7))
    loud = uniform_filter1d(music, PER_SECOND) > np.maximum(_power(MEANT_DB) * level, 0.5 * behind)
    if level > _power(CLEAN_DB) * floor and np.median(clarity[spoken]) > DRY_DB:
        gain = 1.0
    return Background(gain, level, floor, bool(np.sum(alone & loud) >= MEANT_SECONDS * PER_SECOND), scale)


def smoothed(power: np.ndarray) -> np.ndarray:
    """A power spectrogram over a quarter of a second and 280 Hz, in which steady noise hardly varies."""
    return uniform_filter(power, (PER_SECOND // 4, 9)).clip(1e-30)


def steady_noise(spectra: np.ndarray) -> np.ndarray:
    """Its power in each bin of some `smoothed` frames: the level that the quietest of them share, if they do."""
    sounding = spectra[spectra.sum(axis=1) > 1e-10 * spectra.sum(axis=1).max()]
    least, low = np.quantile(sounding, (0.02, 0.1), axis=0)
    return low * np.interp(smooth(low / least, 9), STEADY, (1.15, 0))


def foreground(levels: Levels, background: Background) -> np.ndarray:
    """A weight for each frame: 1 in a sound that is no speech, but is about as loud and stands out of the floor."""
    if background.voice is None:
        background = treatment([(1, levels)], 0)
    level, music = (uniform_filter1d(part, 9).clip(0) for part in (levels.background, levels.music))
    held = maximum_filter1d(level, PER_SECOND // 2 | 1, origin=PER_SECOND // 4 - 3)  # rests do not end a sound
    spoken = minimum_filter1d(levels.speech, PER_SECOND) > 0.8
    lasting = grey_opening(uniform_filter1d(level, PER_SECOND // 2), LASTING_SECONDS * PER_SECOND)
    behind_speech = maximum_filter1d(lasting * spoken, 2 * FLOOR_SECONDS * PER_SECOND + 1)
    is_music = uniform_filter1d(music / (level + 1e-30), PER_SECOND) > 0.5
    floor = np.maximum(behind_speech * ~is_music, background.floor or 0)
    least = np.maximum(_power(FOREGROUND_DB) * (background.voice or 0), _power(RISE_DB) * floor)
    loud = (level > least) & ((uniform_filter1d(levels.speech, 25) < 0.5) | (level > (background.voice or 0) / 2))
    near = maximum_filter1d(loud, 2 * math.ceil(EDGE_SECONDS * PER_SECOND) + 1)
    kept = np.zeros(len(level), np.float32)
    for frames in runs_of(near & (held > _power(EDGE_DB) * floor)):
        kept[frames] = loud[frames].sum() >= 0.2 * PER_SECOND
    return uniform_filter1d(kept, 7).clip(0, 1)


def presence(levels: Levels) -> np.ndarray:
    """A weight for each frame: 0 where a crackle or a drip only might be speech, and does not stand out either."""
    sure = np.interp(minimum_filter1d(levels.speech, WORD_FRAMES), SURE, (0, 1))
    voice, background = (uniform_filter1d(part, WORD_FRAMES).clip(0) for part in (levels.voice, levels.background))
    prominent = np.interp(voice / (background + 1e-30), PROMINENT, (0, 1))
    return uniform_filter1d(maximum_filter1d(np.maximum(sure, prominent), 2 * WORD_FRAMES + 1), 5).astype(np.float32)


def _power(decibels: float) -> float:
    return 10 ** (decibels / 10)
