"""What was done to a recording and why, in a sound editor's words."""

from dataclasses import dataclass

from epilog_cli.restore.block import CUT_TAIL
from epilog_cli.restore.fit import BAND_EDGES, Fit
from epilog_cli.restore.plan import Plan, live_channels

ADVICE = "Check that it is the right file, measured with the talker and the microphone where they were."


@dataclass(frozen=True, kw_only=True)
class Report:
    """docs/commands.md explains each field."""

    mode: str
    explanation: str
    warnings: tuple[str, ...] = ()
    snr_db: float | None = None
    iterations: int = 0
    gain_db: float = 0.0
    stretch_ppm: float | None = None
    deconvolved_hz: tuple[tuple[float, float], ...] = ()
    decay_seconds: float | None = None


def explain(plan: Plan, *, has_rir: bool) -> Report:
    """The report as far as the plan decides it."""
    if plan.reverberance is None:
        why = "too short to show a room" if plan.survey.peak else "silent"
        return Report(mode="unchanged", explanation=f"left as it was: {why}")
    fits = [track.fit for track in plan.tracks if track.fit]
    if fits:
        return _explain_fits(plan, fits)

    decay = round(plan.reverberance.decay, 2)
    done = "left nearly as it was: it sounds dry" if plan.reverberance.dry else "reverb reduced blind"
    if not has_rir:
        return Report(mode="blind", explanation=f"no RIR, {done}", decay_seconds=decay)
    if plan.rir_is_speech:
        warning = "the RIR is speech, not an impulse response, and was not used. Are the arguments swapped?"
        return Report(mode="blind", explanation=f"the RIR is speech, {done}", warnings=(warning,), decay_seconds=decay)
    used = "only its decay time was used" if plan.decay_from_rir else "it was not used"
    return Report(
        mode="decay-only" if plan.decay_from_rir else "blind",
        explanation=f"the RIR does not match, {'reverb reduced by its decay time' if plan.decay_from_rir else done}",
        warnings=(f"the RIR does not match this recording, so {used}. {ADVICE}",),
        decay_seconds=decay,
    )


def _explain_fits(plan: Plan, fits: list[Fit]) -> Report:
    fit = min(fits, key=lambda fit: fit.trusted.sum())
    ranges = _trusted_ranges(fit, plan.rate / 2)
    unmatched = sorted(set(live_channels(plan.survey)) - {channel for fit in fits for channel in fit.channels})
    whole = fit.trusted.all() and all(track.fit or track.reference not in unmatched for track in plan.tracks)

    notes, warnings = [], []
    if abs(fit.stretch_ppm) >= 50:
        notes.append(f"stretched by {fit.stretch_ppm:+.0f} ppm for temperature or clock drift")
    if fit.missing > CUT_TAIL:
        notes.append("its cut-off tail allowed for")
    verdict = "the RIR matches{}, room removed" if whole else "the RIR matches in part{}, room partly removed"
    if not fit.trusted.all():
        bands = " and ".join(f"from {low:.0f} to {high:.0f} Hz" for low, high in ranges)
        warnings.append(f"the RIR matches this recording only {bands}; elsewhere reverb was reduced blind. {ADVICE}")
    if unmatched:
        fate = "left out" if len(plan.tracks) == 1 else "reverb was reduced blind there"
        numbers = ", ".join(str(channel + 1) for channel in unmatched)
        warnings.append(f"the RIR does not match channel{'s' * (len(unmatched) > 1)} {numbers}: {fate}. {ADVICE}")
    return Report(
        mode="deconvolved" if whole else "partly-deconvolved",
        explanation=verdict.format(f" ({', '.join(notes)})" if notes else ""),
        warnings=tuple(warnings),
        stretch_ppm=fit.stretch_ppm,
        deconvolved_hz=ranges,
    )


def _trusted_ranges(fit: Fit, nyquist: float) -> tuple[tuple[float, float], ...]:
    ranges: list[tuple[float, float]] = []
    for trusted, low, high in zip(fit.trusted, BAND_EDGES[:-1].tolist(), BAND_EDGES[1:].tolist(), strict=True):
        if trusted and low < nyquist:
            start = ranges.pop()[0] if ranges and ranges[-1][1] == low else low
            ranges.append((start, min(high, nyquist)))
    return tuple(ranges)
