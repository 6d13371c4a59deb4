"""Divide a block into segments, and say what each holds. `match.py` finds those that an RIR fits."""

from collections.abc import Mapping

import numpy as np

from epilog_cli.dsp.runs import best_runs, runs_of
from epilog_cli.model.frames import PER_SECOND
from epilog_cli.report.findings import Content
from epilog_cli.restore.analyse import Analysis
from epilog_cli.restore.background import clean, foreground, levels_of
from epilog_cli.restore.match import clarity_db, matched_segments
from epilog_cli.restore.records import Background, Decision, Segment, Trial, frames_of

DRY_DB = 8, 16  # the range of clarity over which a voice becomes dry. From its middle on, prediction gains nothing.
STRAY_SPEECH = 0.01  # as a share of the time: the model hears stray moments of speech in steady noise
CHANGE_SECONDS = 0.4  # a change of content needs this much certain evidence


def decide(
    analysis: Analysis, trials: Mapping[int, list[Trial]], background: Background, *, forced: bool = False
) -> Decision:
    """`trials` are those of each output, by its row. If the RIR is `forced`, the first is used everywhere."""
    # A trial tells speech and background too, so the model runs only once where an RIR fits everything.
    tried = next((some[0].estimate for some in trials.values() if some), None)
    estimate = tried or analysis.estimate
    sounds = foreground(levels := levels_of(analysis.power, estimate), background)
    segments = {row: matched_segments(analysis, some, sounds, forced=forced) for row, some in trials.items()}
    gaps = {row: runs_of(~frames_of(some, len(analysis.power))) for row, some in segments.items()}
    if tried and any(gaps.values()):
        estimate = analysis.estimate
        sounds = foreground(levels := levels_of(analysis.power, estimate), background)
    for row, some in segments.items():
        some += [segment for gap in gaps[row] for segment in _by_content(analysis, sounds, gap)]
        some.sort(key=lambda segment: segment.frames.start)
    return Decision(segments, estimate, levels, sounds, clean(levels, background))


def _by_content(analysis: Analysis, sounds: np.ndarray, frames: slice) -> list[Segment]:
    """Divide some `frames`, which no RIR fits, by their content. `sounds` weighs those of a jingle or the like."""
    estimate = analysis.estimate
    speech = (2 * estimate.speech[frames] - 1).clip(0)  # what is less likely than not must not add up in long noise
    clarity = estimate.clarity[frames, 1:-1].mean(axis=1)
    dry, other = np.interp(clarity, DRY_DB, (0, 1)), sounds[frames] * (1 - speech) + STRAY_SPEECH
    scores = np.stack([speech * (1 - dry), speech * dry, other], axis=1)  # in the order of `Content`
    cost, segments = CHANGE_SECONDS * PER_SECOND, []
    scores[[0, -1], scores.sum(axis=0).argmax()] += cost  # so that a segment at an end pays for two changes too
    for run, state in best_runs(scores, cost, analysis.loudness[frames]):
        part = slice(frames.start + run.start, frames.start + run.stop)
        segments.append(Segment(part, list(Content)[state], clarity_db(estimate, part)))
    return segments
