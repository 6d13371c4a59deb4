"""What was done to a recording, and when."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from epilog_cli.prior.network import Sound
from epilog_cli.restore import words
from epilog_cli.restore.findings import Finding
from epilog_cli.restore.listen.plan import Plan
from epilog_cli.restore.listen.rooms import Room
from epilog_cli.restore.notices import UNUSED_SETTINGS, Notice
from epilog_cli.settings.schema import Settings
from epilog_cli.settings.unused import unused

SPEECH = (Sound.SPEECH_IN_ROOM, Sound.DRY_SPEECH)


@dataclass(frozen=True)
class Stretch:
    """From `start` to `end` in seconds, an output `channel` was restored in this `mode`, with the `rir` so named."""

    start: float
    end: float
    channel: int
    mode: str
    rir: str | None = None


@dataclass(frozen=True, kw_only=True)
class Report:
    """docs/commands.md explains each field. `warnings` are the texts of the `notices`."""

    mode: str
    explanation: str
    notices: tuple[Notice, ...] = ()
    warnings: tuple[str, ...] = field(init=False)
    snr_db: float | None = None
    iterations: int = 0
    gain_db: float = 0.0
    stretch_ppm: float | None = None
    deconvolved_hz: tuple[tuple[float, float], ...] = ()
    decay_seconds: float | None = None
    clarity_db: float | None = None
    echo_seconds: float | None = None
    merged: tuple[int, ...] = ()
    stretches: tuple[Stretch, ...] = ()
    advice: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", tuple(notice.text for notice in self.notices))


def explain(
    findings: list[Finding], plan: Plan, rooms: Sequence[Room], settings: Settings, times: tuple[float, float]
) -> Report:
    """The report on the `times` in seconds that the `findings` lie in."""
    findings = sorted(findings, key=lambda finding: (finding.track, finding.start))
    matched = [finding for finding in findings if finding.rir]
    missed = words.missed(findings) if len(rooms) > len(plan.refused) else []
    if matched:
        whole = not missed and not plan.left_out and not words.narrowed(findings)
        mode = "deconvolved" if whole else "partly-deconvolved"
    else:
        mode = "blind" if any(finding.mode == "blind" for finding in findings) else "unchanged"
    main = _longest(matched, "rir")
    fit = next((fit for track in plan.tracks for fit in track.fits if fit.name == main), None)
    speech = [finding for finding in findings if finding.sound in SPEECH]
    snr_db = _snr_db(speech or matched) if settings.snr is None or not matched else settings.snr
    report = Report(
        mode=mode,
        explanation=words.explanation(mode, findings, plan, rooms, fit),
        notices=words.notices(findings, plan, rooms),
        snr_db=snr_db,
        stretch_ppm=fit and fit.stretch_ppm,
        deconvolved_hz=_longest(matched, "trusted_hz") or (),
        decay_seconds=_mean(speech, "decay", 2),
        clarity_db=_mean(speech, "clarity_db", 1),
        echo_seconds=_mean(findings, "echo", 3),
        stretches=_stretches(findings, len(plan.tracks), times),
        advice=words.advice(findings, rooms, snr_db),
    )
    return _completed(report, plan, rooms, settings, predicted=any(finding.predicted for finding in findings))


def explain_paper(plan: Plan, room: Room, settings: Settings, times: tuple[float, float]) -> Report:
    report = Report(
        mode="paper",
        explanation="deconvolved as in the paper, with the RIR unchecked",
        snr_db=settings.snr,
        stretches=tuple(Stretch(*times, k + 1, "paper", room.name) for k in range(len(plan.tracks))),
    )
    return _completed(report, plan, [room], settings, predicted=False)


def _completed(report: Report, plan: Plan, rooms: Sequence[Room], settings: Settings, *, predicted: bool) -> Report:
    """`report` with the channels that were merged, and the settings that came to nothing."""
    several = any(room.channels > 1 for room in rooms)
    if several and len(plan.tracks) == 1:
        merged = tuple(channel + 1 for channel in plan.tracks[0].channels)
        note = f"{len(merged)} channels merged" if len(merged) > 1 else f"only channel {merged[0]} kept"
        report = replace(report, merged=merged, explanation=f"{report.explanation}; {note}")
    deconvolved, filtered = "deconvolved" in report.mode, report.mode != "unchanged"
    idle = unused(settings, deconvolved=deconvolved, filtered=filtered, predicted=predicted, several_channels=several)
    if not idle:
        return report
    notice = Notice(UNUSED_SETTINGS, words.no_effect(idle))
    return replace(report, unused=tuple(idle), notices=(*report.notices, notice))


def _stretches(findings: list[Finding], tracks: int, times: tuple[float, float]) -> tuple[Stretch, ...]:
    """Each track from end to end, with like neighbours as one. What has no finding was silent, and is unchanged."""
    stretches: list[Stretch] = []
    for track in range(tracks):
        at, steps = times[0], []
        for finding in (finding for finding in findings if finding.track == track):
            steps += [(finding.start, "unchanged", None), (finding.end, finding.mode, finding.rir)]
        for end, mode, rir in (*steps, (times[1], "unchanged", None)):
            if round(end, 3) > round(at, 3):
                same = stretches and (stretches[-1].channel, stretches[-1].mode, stretches[-1].rir) == (
                    track + 1,
                    mode,
                    rir,
                )
                start = stretches.pop().start if same else round(at, 3)
                stretches.append(Stretch(start, round(end, 3), track + 1, mode, rir))
                at = end
    return tuple(stretches)


def _longest(findings: list[Finding], field: str) -> Any:
    """The value of a field that holds for the longest time, or None."""
    seconds: dict[Any, float] = defaultdict(float)
    for finding in findings:
        seconds[getattr(finding, field)] += finding.seconds
    return max(seconds, key=seconds.__getitem__, default=None)


def _mean(findings: list[Finding], field: str, digits: int) -> float | None:
    known = [(value, finding.seconds) for finding in findings if (value := getattr(finding, field)) is not None]
    return round(sum(value * time for value, time in known) / sum(time for _, time in known), digits) if known else None


def _snr_db(findings: list[Finding]) -> float | None:
    total, noise = (sum(getattr(one, field) * one.seconds for one in findings) for field in ("power", "noise"))
    return round(10 * math.log10(max(total / noise - 1, 1e-3)), 1) if 0 < noise < math.inf else None
