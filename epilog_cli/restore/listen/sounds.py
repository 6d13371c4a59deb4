"""What is heard when: speech in a room, dry speech, or something else."""

import numpy as np

from epilog_cli.prior.features import HOP_SECONDS
from epilog_cli.prior.network import Estimate, Sound
from epilog_cli.prior.rules import DRY_LINGER, linger_of
from epilog_cli.restore.listen.hearing import Hearing
from epilog_cli.restore.listen.noise import VOICE, noise_level
from epilog_cli.restore.listen.path import runs
from epilog_cli.restore.listen.stretch import Stretch

CHANGE_SECONDS = 0.3  # of certainty that a change of sound has to win
ODDS = np.array([1.0, 0.8, 1.0], np.float32)  # for speech in a room, dry speech and other sounds
STATES = Sound.SPEECH_IN_ROOM, Sound.DRY_SPEECH, Sound.OTHER, Sound.SPEECH_IN_ROOM  # the first is far, the last near
FAR_DB, NEAR_DB = (0, 6), (11, 17)  # of clarity: a voice comes to be far below the one, and near above the other
NEAR_ODDS = 0.6  # so little room is to be won from a near voice that dry speech gets the benefit of the doubt
LEAST_SOUND_SECONDS = 0.15  # with less, there is only background
ISLAND_FRAMES = 180  # about 3 s
MILD_DB = 8  # of clarity
CLEAN_DB = 35  # dry speech with its noise this far down stays untouched
FOREGROUND_DB = 12  # another sound that lies further below the block's speech is background


def sound_stretches(hearing: Hearing, frames: slice) -> list[Stretch]:
    """Divide some `frames`, for which no RIR holds. A pause goes with the sound before it."""
    estimate = hearing.estimate
    scores = estimate.sounds[frames, Sound.SPEECH_IN_ROOM :] * ODDS
    clarity = estimate.clarity[frames, 1:-1].mean(axis=1)
    by_state = scores[:, np.array(STATES) - Sound.SPEECH_IN_ROOM]
    by_state[:, 0] *= np.interp(clarity, NEAR_DB, (1, 0))
    by_state[:, -1] *= np.interp(clarity, FAR_DB, (0, 1)) * np.interp(clarity, NEAR_DB, (1, NEAR_ODDS))
    stretches = []
    for run, state in _without_islands(runs(by_state, CHANGE_SECONDS / HOP_SECONDS, hearing.loudness[frames])):
        part = slice(frames.start + run.start, frames.start + run.stop)
        heard = scores[run].sum() > min(LEAST_SOUND_SECONDS / HOP_SECONDS, 0.2 * len(scores[run]))
        sound = STATES[state] if heard else Sound.BACKGROUND
        if sound == Sound.SPEECH_IN_ROOM and _stops_short(hearing, part):
            sound = Sound.DRY_SPEECH
        if sound == Sound.OTHER and _lies_behind(hearing, part):
            sound = Sound.BACKGROUND
        filtered = sound != Sound.OTHER and not (sound == Sound.DRY_SPEECH and _is_clean(hearing, part))
        noise = noise_level(hearing.power[part])
        stretches.append(Stretch(part, sound, filtered, estimate.noise[part], noise, clarity_db(estimate, part)))
    return stretches


def sounding(estimate: Estimate) -> np.ndarray:
    """Each frame's weight as evidence, from 0 for background to 1. Squared, so that a long pause adds up to little."""
    return (1 - estimate.sounds[:, Sound.BACKGROUND]) ** 2


def clarity_db(estimate: Estimate, frames: slice) -> float:
    return float(np.average(estimate.clarity[frames, 1:-1].mean(axis=1), weights=sounding(estimate)[frames] + 1e-3))


def _without_islands(found: list[tuple[slice, int]]) -> list[tuple[slice, int]]:
    """A few words in the middle of music are more likely sung, and go with it."""
    other, kept = STATES.index(Sound.OTHER), list[tuple[slice, int]]()
    for run, state in found:
        if len(kept) > 1 and state == kept[-2][1] == other and run.start - kept[-1][0].start < ISLAND_FRAMES:
            run = slice(kept[-2][0].start, run.stop)
            del kept[-2:]
        kept.append((run, state))
    return kept


def _stops_short(hearing: Hearing, frames: slice) -> bool:
    """Whether sounds end faster than any audible room would let them. Dry speech is too good to take a risk with."""
    return clarity_db(hearing.estimate, frames) > MILD_DB and linger_of(hearing.power[frames]) < DRY_LINGER


def _is_clean(hearing: Hearing, frames: slice) -> bool:
    heard = hearing.power[frames, VOICE]
    noise = np.median(np.sum(heard * hearing.estimate.noise[frames, VOICE][:, : heard.shape[1]] ** 2, axis=1))
    return bool(heard.sum(axis=1).mean() > 10 ** (CLEAN_DB / 10) * noise)


def _lies_behind(hearing: Hearing, frames: slice) -> bool:
    """Whether this is a bed under speech that shows in a pause, and would pump if it were kept."""
    level = hearing.power[:, VOICE].sum(axis=1)
    speech = hearing.estimate.sounds[:, Sound.SPEECH_IN_ROOM : Sound.OTHER].sum(axis=1) > 0.5
    speech[frames] = False
    loud = np.quantile(level[frames], 0.9)
    return bool(speech.any() and level[speech].mean() > 10 ** (FOREGROUND_DB / 10) * loud)
