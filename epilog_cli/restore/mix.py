"""Mix a track: the voice, as loud as it was recorded, and the background at its gain."""

import numpy as np
from scipy.ndimage import maximum_filter, maximum_filter1d, minimum_filter1d, uniform_filter1d

from epilog_cli.dsp.energy import power
from epilog_cli.model.estimate import Estimate
from epilog_cli.restore.analyse import Analysis
from epilog_cli.restore.background import PER_SECOND, smoothed
from epilog_cli.restore.records import VOICE, Background, Content, Decision, Segment

GAIN_RANGE = 0.25, 6.0  # of the voice
MOST_TREBLE = 1.3  # of the recorded magnitude: the treble has less room to lose, and sibilants would else grow harsh
PAUSE_WEIGHT = 0.02  # with which a pause holds that gain at 1, against speech
ONSET, LOST = 3, 0.1  # in power: a rise within a quarter of a second, and a share of it that is too little
AUDIBLE_FLOOR = 0.25  # the gain from which a dip in the noise is heard
STEADY_SHARES = 0.3, 0.6  # of a bin's power: the range over which it comes to hold nothing but steady noise
BED_SECONDS, BED_BINS = 5, 5  # how far in time and frequency the level of a note is taken to reach
BED_MARGIN = 2.5  # in power: the model misses a part of each note
MUSIC_SHARES = 0.1, 0.3  # of a band's background: the range over which it comes to count as music
BED_SHARES = 0.3, 0.5  # the same for all bands and BED_SECONDS: the model also hears stray notes in a ringing room


def mix(
    analysis: Analysis,
    decision: Decision,
    background: Background,
    track: int,
    row: int,
    voice: np.ndarray,
    *,
    whole: bool,
) -> np.ndarray:
    """The samples of a `track`, from that `row` of the analysis and its `voice`, which is overwritten.

    In a block that is the `whole` recording, deconvolved speech is brought to its level. Elsewhere the survey did that.
    """
    heard, segments, estimate = analysis.spectrogram(row), decision.segments[track], decision.estimate
    recorded, made, separates = power(heard), power(voice), analysis.model.separates
    no_speech, deconvolved_music, masked = np.zeros((3, len(heard)), bool)
    for segment in segments:
        if segment.content == Content.NO_SPEECH:
            (deconvolved_music if segment.match else no_speech)[segment.frames] = True
        # A given RIR loses no one, and undoes the late swell of a hall, which would pass for an onset.
        if segment.match:
            masked[segment.frames] = segment.match.trial.rir.seat is not None
        else:
            masked[segment.frames] = segment.content != Content.NO_SPEECH
    gain = _voice_gain(recorded, made, estimate, segments, whole=whole)
    if separates:
        gain *= np.maximum(decision.presence, deconvolved_music)
    voice *= gain[:, None]
    if separates:
        treble = np.s_[masked, analysis.narrow.bins :]
        raised = gain[masked, None] * np.sqrt(made[treble] / (recorded[treble] + 1e-30))
        voice[treble] /= np.maximum(raised / MOST_TREBLE, 1)
    if separates and (lost := _lost_onsets(recorded, made, gain, estimate) * decision.presence * masked).any():
        voice += lost[:, None] * np.sqrt(1 - estimate.background**2) * (heard - voice)

    kept = decision.foreground * ~deconvolved_music
    behind, meant = _layers(analysis, estimate, background, any_meant=background.music or kept.any())
    wanted = behind * ((background.gain + (1 - background.gain) * kept[:, None] * meant) * ~deconvolved_music[:, None])
    # The layers add up in power. Where the voice is the louder, this hardly changes it.
    made /= recorded + 1e-30
    present = gain[:, None] * np.sqrt(made, out=made)
    voice += ((np.sqrt(present**2 + wanted**2) if separates else np.maximum(present, wanted)) - present) * heard

    as_recorded = uniform_filter1d(kept * no_speech, 5).clip(0, 1)[:, None]
    if background.music and separates:
        as_recorded = np.maximum(
            as_recorded, _within_bed(recorded, estimate, kept, meant) * ~deconvolved_music[:, None]
        )
    if as_recorded.any():
        voice += as_recorded * meant * (heard - voice)
    samples = analysis.frame.synthesise(voice, analysis.samples.shape[1])
    if analysis.hum is not None:
        by_frame = background.gain + (1 - background.gain) * kept
        samples += analysis.hum[row] * np.interp(
            np.arange(len(samples)) / analysis.frame.hop, range(len(kept)), by_frame
        )
    return samples


def _voice_gain(
    recorded: np.ndarray, made: np.ndarray, estimate: Estimate, segments: list[Segment], *, whole: bool
) -> np.ndarray:
    """For each frame, the gain that takes the power that was `made` to that of the voice that was `recorded`.

    What the blind path removes differs from talker to talker, so its gain follows the last and the next second, in
    which a faint voice counts as much as a loud one. An RIR alone has one gain.
    """
    share = 1 - estimate.background[:, VOICE] ** 2
    before, after = np.einsum("tb,tb->t", recorded[:, VOICE], share), made[:, VOICE].sum(axis=1)
    follows, gain = np.zeros(len(made), bool), np.ones(len(made), np.float32)
    for segment in segments:
        follows[segment.frames] = segment.needs_blind and segment.content == Content.REVERBERANT
    if follows.any():
        weight = follows * estimate.speech / (uniform_filter1d(before, PER_SECOND, output=float).clip(0) + 1e-20)
        wanted, found = (_over_seconds(weight * part) + PAUSE_WEIGHT for part in (before, after))
        gain[follows] = np.sqrt(wanted / found)[follows]
    for segment in segments:
        if whole and segment.match and not follows[segment.frames.start]:
            frames = segment.frames
            wanted = recorded[frames, VOICE].sum(axis=1) if segment.content == Content.NO_SPEECH else before[frames]
            gain[frames] = np.sqrt((wanted.sum() + 1e-30) / (after[frames].sum() + 1e-30))
    return gain.clip(*GAIN_RANGE)


def _over_seconds(values: np.ndarray) -> np.ndarray:
    return uniform_filter1d(uniform_filter1d(values, 3 * PER_SECOND // 2), 3 * PER_SECOND // 2).clip(0)


def _lost_onsets(recorded: np.ndarray, made: np.ndarray, gain: np.ndarray, estimate: Estimate) -> np.ndarray:
    """For each frame, the share of the recording to put back after a sound began that the voice has none of.

    A room only dies away. So what rises and is no background is a person, such as a far guest in the host's tail.
    The model alone takes up to 35 dB from such a guest.
    """
    heard = np.einsum("tb,tb->t", recorded[:, VOICE], 1 - estimate.background[:, VOICE] ** 2)
    before, after = (
        uniform_filter1d(part, 13, output=float).clip(0) for part in (heard, gain**2 * made[:, VOICE].sum(axis=1))
    )
    risen = before > ONSET * minimum_filter1d(before, 17, origin=8)
    lost = maximum_filter1d(risen & (after < LOST * before), PER_SECOND // 2 | 1, origin=PER_SECOND // 6)
    return uniform_filter1d(lost & (after < 0.5 * before), 5, output=np.float32).clip(0, 1)


def _layers(
    analysis: Analysis, estimate: Estimate, background: Background, *, any_meant: bool
) -> tuple[np.ndarray, np.ndarray | float]:
    """The gain that leaves the background, and how far each bin holds more than steady noise, which is never meant.

    Under speech, the model takes some steady noise for room. That is heard only where the noise stays loud.
    """
    if background.steady is None or not (any_meant or background.gain > AUDIBLE_FLOOR):
        return estimate.background, 1.0
    share = background.steady / smoothed(analysis.power)
    meant = ((STEADY_SHARES[1] - share) / (STEADY_SHARES[1] - STEADY_SHARES[0])).clip(0, 1)
    return np.maximum(estimate.background, np.sqrt(np.minimum(share, 1))), meant


def _within_bed(
    recorded: np.ndarray, estimate: Estimate, foreground: np.ndarray, meant: np.ndarray | float
) -> np.ndarray:
    """For each frame and bin, the share of its power that the music of the seconds around it could account for.

    No model finds every note under speech, and prediction smears those that it misses. But whatever is no louder than
    the music is masked by it, and can stay as it was recorded.
    """
    behind = recorded * estimate.background**2 * meant
    counted = 1 - maximum_filter1d(foreground, PER_SECOND // 2)  # a jingle is louder than a bed after it
    share = np.einsum("tb,tb->t", behind[:, VOICE], estimate.music[:, VOICE]) / (behind[:, VOICE].sum(axis=1) + 1e-30)
    musical, whole = (uniform_filter1d(part, BED_SECONDS * PER_SECOND) for part in (counted * share, counted))
    behind *= (counted * np.interp(musical / (whole + 1e-3), BED_SHARES, (0, 1)).astype(np.float32))[:, None]
    is_music = ((estimate.music - MUSIC_SHARES[0]) / (MUSIC_SHARES[1] - MUSIC_SHARES[0])).clip(0, 1)
    music = uniform_filter1d(behind * is_music, 9, axis=0)
    reach = maximum_filter(music[::4], (2 * BED_SECONDS * PER_SECOND // 4 + 1, BED_BINS))
    reach = np.repeat(uniform_filter1d(reach, PER_SECOND // 4, axis=0), 4, axis=0)[: len(music)]
    return np.clip(BED_MARGIN * reach / (recorded + 1e-30), 0, 1)
