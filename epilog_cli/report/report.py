"""What was done to a recording, and when."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epilog_cli.clipping.find import Clipping
from epilog_cli.report import notices
from epilog_cli.report.findings import Content, Finding, Overview, Seat
from epilog_cli.report.notices import Notice
from epilog_cli.settings.schema import Settings
from epilog_cli.settings.unused import unused
from epilog_cli.system.errors import UNUSED_SETTINGS

LEAST_MUSIC_SECONDS = 2


@dataclass(frozen=True)
class Stretch:
    """From `start` to `end` in seconds, an output `channel` was restored in this `mode`, with the `rir` so named.

    `seat` is the number of the learnt RIR that it used.
    """

    start: float
    end: float
    channel: int
    mode: str
    rir: str | None = None
    seat: int | None = None


@dataclass(frozen=True, kw_only=True)
class Report:
    """docs/commands.md explains each field. `warnings` are the texts of the `notices`."""

    mode: str
    explanation: str
    notices: tuple[Notice, ...] = ()
    warnings: tuple[str, ...] = field(init=False)
    content: str | None = None
    clipped: float = 0.0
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
    seats: tuple[Seat, ...] = ()
    background: str = ""
    noise_gain_db: float | None = None
    music: str | None = None
    hum_hz: tuple[float, ...] = ()
    advice: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", tuple(notice.text for notice in self.notices))


def explain(findings: list[Finding], overview: Overview, settings: Settings, times: tuple[float, float]) -> Report:
    """The report on the `times` in seconds that the `findings` lie in."""
    findings = sorted(findings, key=lambda finding: (finding.output, finding.start))
    matched = [finding for finding in findings if finding.rir]
    if matched:
        whole = not (notices.missed(findings) or overview.left_out or notices.narrowed(findings))
        mode = "deconvolved" if whole else "partly-deconvolved"
    else:
        mode = "blind" if any(finding.mode == "blind" for finding in findings) else "unchanged"
    fit = _longest(matched, "origin")
    speech = [finding for finding in findings if finding.content != Content.NO_SPEECH]
    snr_db = _snr_db(speech or matched) if settings.snr is None or not matched else settings.snr
    gain_db, music, hum_hz = _background(findings, overview, settings)
    seats = {finding.origin for finding in findings if isinstance(finding.origin, Seat)}
    report = Report(
        mode=mode,
        explanation=notices.explanation(mode, findings, overview, fit),
        notices=notices.warnings(findings, overview),
        content=_content(findings, overview),
        snr_db=snr_db,
        stretch_ppm=fit and fit.drift_ppm,
        deconvolved_hz=_longest(matched, "deconvolved_hz") or (),
        decay_seconds=_mean(speech, "decay", 2),
        clarity_db=_mean(speech, "clarity_db", 1),
        echo_seconds=_mean(findings, "echo", 3),
        stretches=_stretches(findings, len(overview.outputs), times),
        seats=tuple(sorted(seats, key=lambda seat: seat.seat)),
        background=notices.background(gain_db, music, hum_hz),
        noise_gain_db=gain_db,
        music=music,
        hum_hz=hum_hz,
        advice=notices.advice(findings, overview, snr_db),
    )
    return _completed(report, overview, settings, predicted=any(finding.predicted for finding in findings))


def explain_paper(overview: Overview, settings: Settings, times: tuple[float, float]) -> Report:
    report = Report(
        mode="paper",
        explanation="deconvolved as in the paper, with the RIR unchecked",
        snr_db=settings.snr,
        stretches=tuple(Stretch(*times, k + 1, "paper", overview.rirs[0].name) for k in range(len(overview.outputs))),
    )
    return _completed(report, overview, settings, predicted=False)


def with_clipping(report: Report, clipping: Clipping, settings: Settings) -> Report:
    """`report` with the share of the samples that is clipped, what was done about it, and the advice."""
    if not clipping.share:
        return report
    share = notices.percent(clipping.share)
    fact = f"{share} of the samples are clipped"
    advice = f"Next time, record at a lower level: {fact}.", *report.advice
    report = replace(report, clipped=clipping.share, advice=advice)
    if clipping.blurred:
        text = f"{fact}, but a codec or a filter has blurred the peaks, so they stay. Use the original if you have it."
        report = replace(report, notices=(*report.notices, Notice("clipped", text)))
    if clipping.blurred or not settings.declip or settings.mix == 0:
        return replace(report, explanation=f"{report.explanation}; {fact}")
    others = "" if report.mode == "unchanged" else f"; {report.explanation}"
    mode = "blind" if report.mode == "unchanged" else report.mode
    return replace(report, mode=mode, explanation=f"clipped peaks rebuilt ({share}){others}")


def _completed(report: Report, overview: Overview, settings: Settings, *, predicted: bool) -> Report:
    """`report` with what --mix and a merge of channels did, and the settings that had no effect."""
    if settings.mix == 0:
        report = replace(report, explanation="left as it was: --mix 0 gives the recording back", background="")
    several = any(rir.channels > 1 for rir in overview.rirs)
    if several and len(overview.outputs) == 1:
        merged = tuple(channel + 1 for channel in overview.outputs[0])
        note = f"{len(merged)} channels merged" if len(merged) > 1 else f"only channel {merged[0]} kept"
        report = replace(report, merged=merged, explanation=f"{report.explanation}; {note}")
    deconvolved, filtered = "deconvolved" in report.mode or bool(report.seats), report.mode != "unchanged"
    idle = unused(
        settings,
        deconvolved=deconvolved,
        filtered=filtered,
        predicted=predicted,
        several_channels=several,
        given_rir="deconvolved" in report.mode,
    )
    if not idle:
        return report
    notice = Notice(UNUSED_SETTINGS, notices.no_effect(idle))
    return replace(report, unused=tuple(idle), notices=(*report.notices, notice))


def _content(findings: list[Finding], overview: Overview) -> str:
    """A recording that is too short to judge counts as speech."""
    if overview.too_short or any(finding.content != Content.NO_SPEECH for finding in findings):
        return "speech"
    if not findings:
        return "silence"
    seconds = sum(finding.seconds for finding in findings)
    return "music" if _music_seconds(findings) >= min(LEAST_MUSIC_SECONDS, seconds / 2) else "noise"


def _background(
    findings: list[Finding], overview: Overview, settings: Settings
) -> tuple[float | None, str | None, tuple[float, ...]]:
    """The gain of the noise in dB, whether music was "kept" or "lowered", and the lines of hum that were taken out."""
    if not findings:
        return None, None, ()
    denoised, music = [finding for finding in findings if finding.denoised], None
    if _music_seconds(findings) >= LEAST_MUSIC_SECONDS:
        under_speech = _music_seconds([one for one in denoised if one.content != Content.NO_SPEECH])
        music = "lowered" if under_speech >= LEAST_MUSIC_SECONDS and not overview.keeps_music else "kept"
    hum_hz = _longest([finding for finding in denoised if finding.hum_hz], "hum_hz") or ()
    lowered = any(settings.model or finding.rir for finding in denoised)  # without either, only hum falls
    return -round(settings.denoise, 1) if lowered else 0.0, music, hum_hz


def _music_seconds(findings: list[Finding]) -> float:
    return sum(finding.music * finding.seconds for finding in findings)


def _stretches(findings: list[Finding], outputs: int, times: tuple[float, float]) -> tuple[Stretch, ...]:
    """Each output from end to end, with neighbours that were treated alike joined. Silence has no finding."""
    stretches: list[Stretch] = []
    untouched = "unchanged", None, None
    for output in range(outputs):
        at, steps, last = times[0], list[tuple[float, tuple[str, str | None, int | None]]](), None
        for one in (finding for finding in findings if finding.output == output):
            steps += [(one.start, untouched), (one.end, (one.mode, one.rir, one.seat))]
        for end, treatment in (*steps, (times[1], untouched)):
            if round(end, 3) > round(at, 3):
                start = stretches.pop().start if treatment == last else round(at, 3)
                stretches.append(Stretch(start, round(end, 3), output + 1, *treatment))
                at, last = end, treatment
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
    top = max((one.scale for one in findings), default=1)
    weights = [one.seconds * (one.scale / top) ** 2 for one in findings]
    total, noise = (float(np.dot([getattr(one, name) for one in findings], weights)) for name in ("power", "noise"))
    return round(10 * math.log10(max(total / noise - 1, 1e-3)), 1) if 0 < noise < math.inf else None
