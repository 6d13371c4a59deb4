"""The one line about a restored file."""

from typing import Any

from epilog_cli.jobs.job import Job
from epilog_cli.system.files import STREAM
from epilog_cli.system.times import clock

NOISELESS_DB = 100  # a higher SNR comes from digital silence, and its value means nothing
BRIEFLY = {
    "deconvolved": "room removed",
    "partly-deconvolved": "room partly removed",
    "blind": "restored blind",
    "unchanged": "left as it was",
    "paper": "deconvolved",
}


def summary_line(job: Job, facts: dict[str, Any], width: int) -> str:
    """The fullest line that fits `width`. The name, outcome, merging, bleed, clipping and a set loudness stay."""
    name = "stdout" if job.output == STREAM else job.output
    times = [span(facts["start"], facts["start"] + facts["seconds"])] if job.part else []
    full, brief = facts["explanation"], "; ".join([BRIEFLY[facts["mode"]], *_merging(facts["merged"])])
    noise = [] if facts["snr_db"] is None or facts["snr_db"] > NOISELESS_DB else [f"noise {noise_level(facts)}"]
    speed = [] if job.part else [f"{facts['speed']:.{int(facts['speed'] < 10)}f}x real time"]  # a part's says little
    if "together" in facts:
        full, brief = (f"{text}; {facts['together']['explanation']}" for text in (full, brief))
    if facts["clipped"]:
        brief += "; the input is clipped"
    if facts["loudness_lufs"] is not None:
        full, brief = (f"{text}; {facts['loudness_lufs']:.1f} LUFS" for text in (full, brief))
    behind = [facts["background"]] if facts["background"] and facts["mode"] != "unchanged" else []
    choices = [[*times, full, *behind, *noise, *speed], [*times, full, *behind, *speed], [*times, full, *behind]]
    choices += [[*times, full, *speed], [*times, brief, *speed], [brief]]
    lines = [f"{name}: {'; '.join(parts)}" for parts in choices]
    return next((line for line in lines if len(line) <= width), lines[-1])


def mixdown_line(mixdown: dict[str, Any]) -> str:
    talkers, loudness = mixdown["talkers"], mixdown["loudness_lufs"]
    parts = [f"{talkers} talkers, equally loud" if talkers > 1 else "the sum of the tracks", clock(mixdown["seconds"])]
    return f"{mixdown['output']}: {'; '.join(parts if loudness is None else [*parts, f'{loudness:.1f} LUFS'])}"


def noise_level(facts: dict[str, Any]) -> str:
    return f"{abs(facts['snr_db']):.0f} dB {'below' if facts['snr_db'] >= 0 else 'above'} the speech"


def span(start: float, end: float) -> str:
    """With tenths where whole seconds would say too little."""
    digits = int(end - start < 3 and (round(start, 1) % 1 != 0 or round(end, 1) % 1 != 0))
    return f"{clock(start, digits)} to {clock(end, digits)}"


def _merging(merged: tuple[int, ...]) -> list[str]:
    if not merged:
        return []
    return [f"{len(merged)} channels merged" if len(merged) > 1 else f"only channel {merged[0]} kept"]
