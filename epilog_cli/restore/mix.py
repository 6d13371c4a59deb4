"""Mix an output: the voice, as loud as it was recorded, and the background at its gain."""

import numpy as np
from scipy.ndimage import maximum_filter, maximum_filter1d, uniform_filter1d

from epilog_cli.dsp.energy import power
from epilog_cli.dsp.spectra import plus_in_power
from epilog_cli.model.frames import PER_SECOND, VOICE
from epilog_cli.model.network import Estimate
from epilog_cli.report.findings import Content
from epilog_cli.restore.analyse import Analysis
from epilog_cli.restore.background import levels_of, smoothed
from epilog_cli.restore.records import Background, Decision, Levels, Segment, frames_of

PAUSE_WEIGHT = 0.02  # how strongly a pause pulls the voice's gain to 1, where speech counts 1
OUTLIER = 4  # a sound with this many times the power of loud speech, such as a chime, does not set that gain
STEADY_SHARES = 0.3, 0.6  # of a bin's power: the range over which it comes to count as steady noise and not as music
BED_SECONDS, BED_BINS = 5, 5  # how far in time and frequency a note sets the level of a bed
BED_MARGIN = 2.5  # the factor on that power, as the model misses a part of each note
MUSIC_SHARES = 0.1, 0.3  # of a bin's background: the range over which it comes to count as music
BED_SHARES = 0.25, 0.4  # the same over all bins and BED_SECONDS, since the model hears stray notes in a ringing room


def mix(
    analysis: Analysis, decision: Decision, row: int, background: Background, voice: np.ndarray, *, whole: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The output's spectrogram for a `row` of the analysis and its `voice`, and the background's gain in each frame.

    In a block that is the `whole` recording, deconvolved sound is brought to its level here. Else the survey did that.
    """
    estimate, segments, heard = decision.estimate, decision.segments[row], analysis.z[row]
    recorded = power(heard)
    other = frames_of([one for one in segments if one.content == Content.NO_SPEECH and not one.match], len(heard))
    solved = frames_of([one for one in segments if one.content == Content.NO_SPEECH and one.match], len(heard))
    dry = frames_of([one for one in segments if one.content != Content.REVERBERANT and not one.match], len(heard))
    voice = voice * _voice_gain(levels_of(recorded, estimate), power(voice), segments, whole=whole)[:, None]

    # Deconvolved music is in the voice already. Other music and foreground sounds stay, but not the noise under them.
    kept = decision.foreground * ~solved
    intentional = _without_steady_noise(analysis, background) if background.keeps_music or kept.any() else 1.0
    gain = (background.gain + (1 - background.gain) * kept[:, None] * intentional) * ~solved[:, None]
    mixed = plus_in_power(voice, heard, gain * estimate.background)

    as_recorded = uniform_filter1d(kept * other, 5).clip(0, 1)[:, None] * intentional
    if background.keeps_music:
        bed = _within_bed(recorded, estimate, kept, intentional) * ~solved[:, None]
        as_recorded = np.maximum(as_recorded, bed * intentional)
    clean = uniform_filter1d(decision.clean * dry, 5).clip(0, 1)
    mixed += np.maximum(as_recorded, clean[:, None]) * (heard - mixed)
    return mixed, background.gain + (1 - background.gain) * kept


def _voice_gain(recorded: Levels, separated: np.ndarray, segments: list[Segment], *, whole: bool) -> np.ndarray:
    """For each frame, the gain that takes the `separated` power to that of the `recorded` voice.

    What the blind path removes differs from talker to talker. So its gain follows the last and the next second, in
    which a faint voice counts as much as a loud one. An RIR that fits well has one gain.
    """
    total, before, after = recorded.voice + recorded.background, recorded.voice, separated[:, VOICE].sum(axis=1)
    follows = frames_of([segment for segment in segments if segment.needs_prediction], len(after))
    weight = follows * recorded.speech / (uniform_filter1d(before, PER_SECOND).clip(0) + 1e-20)
    wanted, found = (_over_seconds(weight * part) + PAUSE_WEIGHT for part in (before, after))
    gain = np.where(follows, np.sqrt(wanted / found), 1).astype(np.float32)
    for frames, content, *_ in (one for one in segments if whole and one.match and not one.needs_prediction):
        wanted = (total if content == Content.NO_SPEECH else before)[frames]
        level = uniform_filter1d(np.maximum(total, after)[frames], PER_SECOND // 3)
        usual = np.quantile(level, 0.8, weights=recorded.speech[frames] + 1e-3, method="inverted_cdf")
        counted = level <= OUTLIER * usual
        gain[frames] = np.sqrt((wanted @ counted + 1e-30) / (after[frames] @ counted + 1e-30))
    return gain


def _over_seconds(values: np.ndarray) -> np.ndarray:
    return uniform_filter1d(uniform_filter1d(values, 3 * PER_SECOND // 2), 3 * PER_SECOND // 2).clip(0)


def _without_steady_noise(analysis: Analysis, background: Background) -> np.ndarray:
    """A weight for each frame and bin: 0 where it holds little but steady noise."""
    share = background.steady / smoothed(analysis.power)
    return ((STEADY_SHARES[1] - share) / (STEADY_SHARES[1] - STEADY_SHARES[0])).clip(0, 1)


def _within_bed(
    recorded: np.ndarray, estimate: Estimate, foreground: np.ndarray, intentional: np.ndarray | float
) -> np.ndarray:
    """For each frame and bin, the share of its power that the music of the seconds around it could account for.

    The model misses some notes under speech, and prediction smears those. But whatever is no louder than the music is
    masked by it, and so can stay as it was recorded.
    """
    behind = recorded * estimate.background**2 * intentional
    counted = 1 - maximum_filter1d(foreground, PER_SECOND // 2)  # a jingle must not set the level of the bed after it
    powers = np.einsum("tb,tb->t", behind[:, VOICE], estimate.music[:, VOICE]), behind[:, VOICE].sum(axis=1)
    musical, whole = (uniform_filter1d(counted * part, BED_SECONDS * PER_SECOND, output=float) for part in powers)
    behind *= (counted * np.interp(musical / (np.abs(whole) + 1e-30), BED_SHARES, (0, 1)).astype(np.float32))[:, None]
    is_music = ((estimate.music - MUSIC_SHARES[0]) / (MUSIC_SHARES[1] - MUSIC_SHARES[0])).clip(0, 1)
    music = uniform_filter1d(behind * is_music, 9, axis=0)
    reach = maximum_filter(music[::4], (2 * BED_SECONDS * PER_SECOND // 4 + 1, BED_BINS))
    reach = np.repeat(uniform_filter1d(reach, PER_SECOND // 4, axis=0), 4, axis=0)[: len(music)]
    return np.clip(BED_MARGIN * reach / (recorded + 1e-30), 0, 1)
