"""The report's sentences, in a sound editor's words, and its warnings as records that programs can read."""

from dataclasses import dataclass

from epilog_cli.report.findings import Content, Finding, Given, Overview
from epilog_cli.room.mistakes import Mistake
from epilog_cli.system.times import clock

CHECK = "Check that it is the right file, measured with the talker and the microphone where they were."
CURES = {
    Mistake.SWEEP: "Play it in the room, record it, and run `epilog rir extract` on that recording.",
    Mistake.RECORDED_SWEEP: "Turn it into an RIR with `epilog rir extract`, and pass that.",
    Mistake.NOISE: "Measure the room with `epilog rir sweep`, or leave --rir out.",
    Mistake.SPEECH: "Pass the room's impulse response, or leave --rir out.",
}
LEAST_SECONDS = 1.5  # a shorter stretch, such as a cough, is no cause for a warning
JOIN_SECONDS = 1.0
MOST_TIMES = 4
TREBLE_HZ = 7000
CUT_TAIL = 1e-3  # of the RIR's energy
NOISY_DB, DISTANT_DB = 12, -3


@dataclass(frozen=True)
class Notice:
    """`kind` names the cause, and `text` tells it to the user.

    `times` are the (start, end) pairs in seconds of the input that it is about, or none if it is about the whole.
    """

    kind: str
    text: str
    times: tuple[tuple[float, float], ...] = ()


def missed(findings: list[Finding]) -> list[Finding]:
    """The reverberant speech that no given RIR fitted."""
    return _joined([one for one in findings if one.content == Content.REVERBERANT and not one.rir])


def narrowed(findings: list[Finding]) -> list[Finding]:
    """The stretches that a given RIR fitted only in some bands."""
    partly = [one for one in findings if one.mode == "partly-deconvolved" and not _all_but_treble(one.deconvolved_hz)]
    return _joined(partly) or ([] if any(one.mode == "deconvolved" for one in findings) else partly)


def explanation(mode: str, findings: list[Finding], overview: Overview, fit: Given | None) -> str:
    """`fit` is the given RIR that was used for the longest time."""
    rooms = overview.rirs
    if not findings:
        return f"left as it was: {'too short to show a room' if overview.too_short else 'silent'}"
    if fit:
        notes = [f"stretched by {fit.drift_ppm:+.0f} ppm"] * (abs(fit.drift_ppm) >= 50)
        notes += ["cut-off tail allowed for"] * (fit.missing > CUT_TAIL)
        count = len({finding.rir for finding in findings} - {None})
        subject = "the RIR matches" if len(rooms) == 1 else f"{count} of {len(rooms)} RIRs used"
        subject += " in part" * (mode != "deconvolved") + (f" ({', '.join(notes)})" if notes else "")
        return f"{subject}, room {'partly ' * (mode != 'deconvolved')}removed"
    contents, seats = {finding.content for finding in findings}, len({finding.seat for finding in findings} - {None})
    done = "reverb reduced blind" if Content.REVERBERANT in contents else "noise reduced"
    if seats:
        done = f"{'room' if seats == 1 else f'{seats} seats'} learnt, reverb reduced"
    if mode == "unchanged":
        done = f"left as it was: {'it sounds dry' if Content.DRY in contents else 'it is no speech'}"
    elif any(finding.echo for finding in findings):
        done = f"echo removed, {done}"
    if not overview.has_usable_rir:
        return f"no {'usable ' * bool(rooms)}RIR, {done}"
    return f"{'the RIR does not match' if len(rooms) == 1 else 'no RIR matches'}, {done}"


def background(gain_db: float | None, music: str | None, hum_hz: tuple[float, ...]) -> str:
    """What was done with the background, or nothing for silence."""
    if gain_db is None:
        return ""
    parts = [f"noise lowered by up to {-gain_db:g} dB" if gain_db else "noise kept"]
    parts += [f"hum at {hum_hz[0]:.0f} Hz{' and above' * (len(hum_hz) > 1)} too"] if hum_hz else []
    return ", ".join(parts + [f"music {music}"] * bool(music))


def warnings(findings: list[Finding], overview: Overview) -> tuple[Notice, ...]:
    told, rooms = [], overview.rirs
    for room in rooms:
        if room.mistake:
            name = f"the RIR {room.name}" if len(rooms) > 1 else "the RIR"
            text = f"{name} is {room.mistake}, not an impulse response, and was not used. {CURES[room.mistake]}"
            told.append(Notice("not-an-rir", text))
    if not findings or not overview.has_usable_rir:
        return tuple(told)
    if not any(finding.rir for finding in findings):
        subject = "the RIR does not match" if len(rooms) == 1 else f"none of the {len(rooms)} RIRs matches"
        return (*told, Notice("rir-mismatch", f"{subject} this recording, so it was not used. {CHECK}"))

    outputs = len(overview.outputs)
    if spans := missed(findings):
        verb, was = ("does", "was") if " and " not in _times(spans) else ("do", "were")
        which = "the RIR" if len(rooms) == 1 else "any RIR"
        cure = "If that is another seat, measure it and add its --rir."
        text = f"{_times(spans, outputs)} {verb} not match {which}, and {was} done blind. {cure}"
        told.append(Notice("rir-mismatch-times", text, _seconds(spans)))
    if spans := narrowed(findings):
        ranges = max(spans, key=lambda finding: finding.seconds).deconvolved_hz
        bands = " and ".join(f"from {low:.0f} to {high:.0f} Hz" for low, high in ranges)
        text = f"at {_times(spans, outputs)} the RIR matches only {bands}; the rest was done blind. {CHECK}"
        told.append(Notice("rir-mismatch-bands", text, _seconds(spans)))
    if overview.left_out:
        numbers = ", ".join(str(channel + 1) for channel in overview.left_out)
        text = f"the RIR does not match channel{'s' * (len(overview.left_out) > 1)} {numbers}: left out. {CHECK}"
        told.append(Notice("rir-mismatch-channels", text))
    return tuple(told)


def advice(findings: list[Finding], overview: Overview, snr_db: float | None) -> tuple[str, ...]:
    """What would give a better result."""
    tips, spans, rooms = [], missed(findings), overview.rirs
    if spans and any(finding.rir for finding in findings):
        tips.append(f"Measure the seat that is heard at {_times(spans)}, and add its --rir.")
    elif spans and (rooms or not any(finding.seat for finding in findings)):
        start = "Measure the room again" if rooms else "An RIR would remove more of the room. Measure one"
        tips.append(f"{start} with `epilog rir sweep`, with the talker and the microphone where they were.")
    if spans and min(finding.clarity_db for finding in spans) < DISTANT_DB:
        tips.append("The room is louder than the direct voice. Next time, put the microphone closer.")
    if snr_db is not None and snr_db < NOISY_DB:
        tips.append("The noise is loud. If the voice sounds thin, lower --denoise.")
    return tuple(tips)


def percent(share: float) -> str:
    return "under 0.1 %" if share < 0.001 else f"{100 * share:.{int(share < 0.1)}f} %"


def no_effect(reasons: dict[str, str]) -> str:
    """One sentence for the settings that came to nothing, each with its reason."""
    keys = {reason: [key for key in reasons if reasons[key] == reason] for reason in reasons.values()}
    parts = [f"{', '.join(names)} had no effect, as {reason}" for reason, names in keys.items()]
    return f"{'; '.join(parts)}. Leave {'it' if len(reasons) == 1 else 'them'} out."


def _all_but_treble(ranges: tuple[tuple[float, float], ...]) -> bool:
    """An RIR at 16 kHz, such as a learnt one, is no cause for a warning."""
    return ranges[0][0] == 0 and ranges[0][1] >= TREBLE_HZ


def _joined(findings: list[Finding]) -> list[Finding]:
    """Neighbours in a channel joined into one, leaving out those that are still short."""
    joined: list[Finding] = []
    for one in findings:
        near = joined and joined[-1].output == one.output and one.start - joined[-1].end < JOIN_SECONDS
        joined.append(joined.pop()._replace(end=one.end) if near else one)
    return [one for one in joined if one.seconds >= LEAST_SECONDS]


def _seconds(spans: list[Finding]) -> tuple[tuple[float, float], ...]:
    return tuple(sorted({(round(one.start, 3), round(one.end, 3)) for one in spans}))


def _times(spans: list[Finding], outputs: int = 1) -> str:
    """Times that several of the `outputs` share are named once."""
    shared: list[tuple[Finding, list[int]]] = []
    for one in spans:
        same = (
            own for other, own in shared if max(abs(one.start - other.start), abs(one.end - other.end)) < JOIN_SECONDS
        )
        if (own := next(same, None)) is None:
            shared.append((one, own := []))
        own.append(one.output + 1)
    named = [
        f"{clock(one.start)} to {clock(one.end)}" + f" of channel {', '.join(map(str, own))}" * (len(own) < outputs)
        for one, own in shared
    ]
    if len(named) > MOST_TIMES:
        named[MOST_TIMES - 1 :] = [f"{len(named) - MOST_TIMES + 1} more stretches"]
    return " and ".join(filter(None, [", ".join(named[:-1]), named[-1]]))
