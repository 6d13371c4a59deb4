"""How the background is treated: decided once from its levels, except for sounds that come to the foreground."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import grey_opening, maximum_filter1d, minimum_filter1d, uniform_filter, uniform_filter1d

from epilog_cli.dsp.runs import runs_of
from epilog_cli.dsp.spectra import smooth
from epilog_cli.model.frames import PER_SECOND, VOICE
from epilog_cli.model.network import Estimate
from epilog_cli.restore.records import Background, Levels

SURE, WORD_FRAMES = 0.9, 13  # speech is certain where it is this probable for 0.2 s
LEAST_SPEECH_SECONDS = 0.5  # of certain speech, from which the voice's level can be measured
MUSIC_DB, MUSIC_SECONDS = -32, 1.5  # music that plays alone this loud against the voice, and this long, is intentional
CLEAN_DB = -58, -52  # against the voice: the range over which a background becomes loud enough to be turned down
FOREGROUND_DB, RISE_DB = -10, 10  # a sound is foreground if it is this loud against the voice, and against the floor
EDGE_DB, EDGE_SECONDS = 3, 1.5  # it begins and ends this near the floor, and at most this far from where it is loud
LASTING_SECONDS, FLOOR_SECONDS = 4, 6  # noise that lasts this long, this near to speech, is a new floor, such as a fan
STEADY = 1.25, 1.6  # noise is steady if two of its low quantiles are within the first ratio, and not beyond the second


def levels_of(power: np.ndarray, estimate: Estimate) -> Levels:
    heard = power[:, VOICE]
    behind = heard * estimate.background[:, VOICE] ** 2
    background, music = behind.sum(axis=1, dtype=float), np.einsum("tb,tb->t", behind, estimate.music[:, VOICE])
    voice = np.maximum(heard.sum(axis=1, dtype=float) - background, 0)
    return Levels(voice, background, music.astype(float), estimate.speech)


def treatment(excerpts: Sequence[tuple[float, Levels, np.ndarray]], denoise_db: float) -> Background:
    """From `excerpts` of a recording: each one's scale, its levels, and some frames of its `smoothed` spectrogram.

    Without speech there is nothing to set a background against, so it stays.
    """
    if not excerpts:
        return Background()
    scale = max(own for own, _, _ in excerpts)
    scaled = [
        (*(part * (own / scale) ** 2 for part in (spectra, *levels[:3])), levels.speech)
        for own, levels, spectra in excerpts
    ]
    spectra, *parts = map(np.concatenate, zip(*scaled, strict=True))
    level, floor = _voice_and_floor(levels := Levels(*parts))
    if not level:
        return Background(keeps_music=True)
    behind, music = (uniform_filter1d(part, PER_SECOND) for part in (levels.background, levels.music))
    alone = uniform_filter1d(levels.speech, PER_SECOND // 2) < 0.3
    loud = music > np.maximum(_power(MUSIC_DB) * level, 0.5 * behind)
    keeps_music = bool(np.sum(alone & loud) >= MUSIC_SECONDS * PER_SECOND)
    return Background(10 ** (-denoise_db / 20), keeps_music, level, floor, _steady_noise(spectra), scale)


def smoothed(power: np.ndarray) -> np.ndarray:
    """A power spectrogram averaged over a quarter of a second and 280 Hz, where steady noise hardly varies."""
    return uniform_filter(power, (PER_SECOND // 4, 9)).clip(1e-30)


def foreground(levels: Levels, background: Background) -> np.ndarray:
    """A weight for each frame: 1 in a sound that is no speech, but is about as loud and stands out of the floor."""
    voice, floor = (background.voice, background.floor) if background.voice else _voice_and_floor(levels)
    level, music = (uniform_filter1d(part, 9).clip(0) for part in (levels.background, levels.music))
    spoken = minimum_filter1d(levels.speech, PER_SECOND) > 0.8
    lasting = grey_opening(uniform_filter1d(level, PER_SECOND // 2), LASTING_SECONDS * PER_SECOND)
    behind_speech = maximum_filter1d(lasting * spoken, 2 * FLOOR_SECONDS * PER_SECOND + 1)
    is_music = uniform_filter1d(music / (level + 1e-30), PER_SECOND) > 0.5
    floors = np.maximum(behind_speech * ~is_music, floor)
    least = np.maximum(_power(FOREGROUND_DB) * voice, _power(RISE_DB) * floors)
    loud = (level > least) & (uniform_filter1d(levels.speech, 25) < 0.5)
    near = maximum_filter1d(loud, 2 * round(EDGE_SECONDS * PER_SECOND) + 1)
    kept = np.zeros(len(level), np.float32)
    for frames in runs_of(near & (level > _power(EDGE_DB) * floors)):
        kept[frames] = loud[frames].sum() >= WORD_FRAMES
    return uniform_filter1d(kept, 7).clip(0, 1)


def clean(levels: Levels, background: Background) -> np.ndarray:
    """A weight for each frame: 1 where the background, apart from breaths and clicks, is too faint to hear."""
    lasting = grey_opening(uniform_filter1d(levels.background, WORD_FRAMES).clip(0), 2 * PER_SECOND)
    faint = np.interp(10 * np.log10(lasting / (background.voice + 1e-30) + 1e-30), CLEAN_DB, (1, 0))
    return uniform_filter1d(faint, WORD_FRAMES).clip(0, 1).astype(np.float32)


def _voice_and_floor(levels: Levels) -> tuple[float, float]:
    """The power in a frame of speech and behind it, or zeros if there is too little speech."""
    if (spoken := minimum_filter1d(levels.speech, WORD_FRAMES) > SURE).sum() < LEAST_SPEECH_SECONDS * PER_SECOND:
        return 0.0, 0.0
    behind = uniform_filter1d(levels.background, PER_SECOND)
    return float(levels.voice[spoken].mean()), float(np.quantile(behind[spoken], 0.7))


def _steady_noise(spectra: np.ndarray) -> np.ndarray:
    """Its power in each bin of some `smoothed` frames: the level that the quietest of them share, if they do."""
    sounding = spectra[spectra.sum(axis=1) > 1e-10 * spectra.sum(axis=1).max()]
    least, low = np.quantile(sounding, (0.02, 0.1), axis=0)
    return low * np.interp(smooth(low / least, 9), STEADY, (1.15, 0))


def _power(decibels: float) -> float:
    return 10 ** (decibels / 10)
