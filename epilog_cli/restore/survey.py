"""Survey a recording from excerpts: its outputs, its backgrounds, and the RIRs of its seats, given or learnt."""

from collections.abc import Iterator, Sequence

import numpy as np

from epilog_cli.audio.source import Source, excerpts
from epilog_cli.clipping.rebuild import Declipped
from epilog_cli.report.findings import Overview, RirFile
from epilog_cli.restore import channels, learn
from epilog_cli.restore.analyse import Analysis
from epilog_cli.restore.background import smoothed, treatment
from epilog_cli.restore.block import examine
from epilog_cli.restore.records import Background, Decision, Group, Output, Progress, Survey
from epilog_cli.restore.rooms import Fitter, Room, check_rooms, may_merge
from epilog_cli.room.imprint import FineSpectrum
from epilog_cli.room.mistakes import Mistake, mistake_in
from epilog_cli.settings.schema import Settings
from epilog_cli.system.errors import InputError

LEVEL_EXCERPTS, LEVEL_SECONDS = (6, 60), 5  # the second number of excerpts is read if the first finds no speech
LOWEST_RATE, SHORTEST_SECONDS = 1000, 0.25  # of a recording that is restored
LONGEST_RIR_SECONDS = 10


def make_survey(source: Source, rooms: Sequence[Room], settings: Settings, progress: Progress) -> Survey:
    """`progress` is told the share of the learning that is done, if there is any."""
    check_rooms(source.channels, rooms, settings)
    each = [[channel] for channel in range(source.channels)]
    if source.frames < SHORTEST_SECONDS * source.rate or source.rate < LOWEST_RATE:
        layout = [[0]] if may_merge(rooms, settings) else each
        overview = Overview(layout, [RirFile(room.name, room.channels) for room in rooms], too_short=True)
        return Survey(source.rate, source.frames, [Output(*one) for one in enumerate(layout)], [], overview)

    files = [RirFile(room.name, room.channels, room.mistake if settings.trust == "auto" else None) for room in rooms]
    if [file.mistake for file in files if file.mistake] == [Mistake.SPEECH] and _is_rir(source):
        raise InputError(
            "the RIR is speech, not an impulse response: the arguments look swapped."
            " Give the recording first, and the impulse response as --rir."
        )
    rooms = [room for room, file in zip(rooms, files, strict=True) if not file.mistake]
    groups, live, one_talker = channels.channel_groups(source)
    merged = may_merge(rooms, settings) and (one_talker or settings.channels == "joint")
    source = Declipped(source) if settings.declip else source
    outputs = _with_given_rirs(source, rooms, [live] if merged else each, settings)
    left_out = sorted(set(live) - set(outputs[0].channels)) if merged else []
    overview = Overview([output.channels for output in outputs], files, left_out)
    groups = [outputs[0].channels] if merged else groups
    survey = Survey(source.rate, source.frames, outputs, [Group(one) for one in groups], overview)
    return _with_backgrounds_and_seats(source, survey, settings, progress) if settings.model else survey


def _is_rir(source: Source) -> bool:
    short = source.frames < LONGEST_RIR_SECONDS * source.rate
    return short and not mistake_in(source.read(0, source.frames)[:, 0], source.rate)


def _with_given_rirs(
    source: Source, rooms: Sequence[Room], layout: list[list[int]], settings: Settings
) -> list[Output]:
    """An output for each list of channels in the `layout`. It leaves out a channel if the RIRs fit only others."""
    fitters = [[Fitter(room, source.rate, numbers) for room in rooms] for numbers in layout]
    unseen = excerpts(source, *channels.EXCERPTS)
    while (unsure := [one for row in fitters for one in row if not one.sure]) and (excerpt := next(unseen, None)):
        spectra: dict[int, FineSpectrum] = {}
        for fitter in unsure:
            fitter.examine(excerpt.samples, spectra)
    outputs = list[Output]()
    for numbers, row in zip(layout, fitters, strict=True):
        matched = {channel for fitter in row for channel in fitter.matched_channels if settings.trust == "auto"}
        kept = sorted(matched or {channel for fitter in row for channel in fitter.rows}) or numbers
        outputs.append(Output(len(outputs), kept, [rir for fitter in row if (rir := fitter.fitted(kept))]))
    return outputs


def _with_backgrounds_and_seats(source: Source, survey: Survey, settings: Settings, progress: Progress) -> Survey:
    """`survey` with each group's background, and with learnt RIRs where much speech is in a room that no RIR fits."""
    groups, outputs, seats = [], list(survey.outputs), 0
    for index, group in enumerate(survey.groups):
        background, unknown_seconds = _background(source, survey, group, settings)
        groups.append(group := group._replace(background=background))
        if not (settings.learn and source.rate >= learn.LOWEST_RATE and unknown_seconds >= learn.LEAST_SECONDS):
            continue
        progress(index / len(survey.groups))
        pieces = [
            learn.speech_in(analysis, decision, scale / background.scale)
            for scale, analysis, decision in _examined(source, survey, group, settings, *learn.EXCERPTS)
            if analysis.channels == group.channels
        ]
        for rirs in learn.learn_seats(pieces, group.channels, seats + 1):
            seats += 1
            for output in outputs:
                own = [learn.at_rate(rir, source.rate) for rir in rirs if rir.channels == output.channels[:1]]
                outputs[output.number] = output._replace(rirs=[*output.rirs, *own])
        progress((index + 1) / len(survey.groups))
    overview = survey.overview._replace(keeps_music=any(group.background.keeps_music for group in groups))
    return survey._replace(outputs=outputs, groups=groups, overview=overview)


def _background(source: Source, survey: Survey, group: Group, settings: Settings) -> tuple[Background, float]:
    """A group's background, and about how many seconds of its speech are in a room that no RIR fits."""
    for count in LEVEL_EXCERPTS:
        measured, unknown = [], []
        for scale, analysis, decision in _examined(source, survey, group, settings, count, LEVEL_SECONDS):
            measured.append((scale, decision.levels, smoothed(analysis.power)[::8].astype(float)))
            unknown.append(learn.unmatched_speech(decision).mean())
        background = treatment(measured, settings.denoise)
        if background.voice or source.frames <= count * LEVEL_SECONDS * source.rate:
            break
    return background, float(np.mean(unknown or [0])) * source.frames / source.rate


def _examined(
    source: Source, survey: Survey, group: Group, settings: Settings, count: int, seconds: int
) -> Iterator[tuple[float, Analysis, Decision]]:
    for excerpt in excerpts(source, count, seconds):
        if examined := examine(excerpt, survey, group, settings):
            yield excerpt.scale, examined[0].analysis, examined[2]
