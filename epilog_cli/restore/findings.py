"""Measure each segment for the report. A finding is a few numbers, so an hour of them is small."""

import math

import numpy as np

from epilog_cli.dsp.runs import runs_of
from epilog_cli.dsp.spectra import quantile
from epilog_cli.report.findings import Content, Finding
from epilog_cli.restore.records import Background, Decision, Output, Segment
from epilog_cli.restore.repair import Repaired
from epilog_cli.restore.rooms import Rir
from epilog_cli.room.blind_decay import decay_seconds


def findings_in(
    repaired: Repaired, outputs: dict[int, Output], decision: Decision, background: Background
) -> list[Finding]:
    levels, findings = decision.levels, []
    music = levels.music > 0.7 * levels.background + 1e-4 * levels.voice.mean()
    for row, output in outputs.items():
        for segment in decision.segments[row]:
            frames, match = segment.frames, segment.match
            kept = segment.content == Content.NO_SPEECH and decision.foreground[frames].mean() > 0.5
            clean = segment.content != Content.REVERBERANT and decision.clean[frames].min() > 0.5
            finding = measured(repaired, output.number, segment)._replace(
                music=float(music[frames].mean()),
                denoised=background.gain < 1 and not (kept or (clean and not repaired.hum_hz)),
            )
            findings.append(with_rir(finding, match.trial.rir, match.weight > 0) if match else finding)
    return findings


def measured(repaired: Repaired, output: int, segment: Segment) -> Finding:
    """What can be said of a segment without the model or an RIR."""
    analysis, frames = repaired.analysis, segment.frames
    heard, seconds = analysis.power[frames], analysis.frame.hop / analysis.rate
    return Finding(
        output=output,
        start=(frames.start - 0.5) * seconds,
        end=(frames.stop + (-0.5 if frames.stop < len(analysis.power) else 0)) * seconds,
        content=segment.content,
        power=float(heard[::2].sum(axis=1).mean()),
        noise=noise_power(heard),
        clarity_db=segment.clarity_db,
        decay=decay_seconds(heard) if segment.content == Content.REVERBERANT else None,
        echo=repaired.echo,
        hum_hz=repaired.hum_hz,
        predicted=segment.needs_prediction,
    )


def with_rir(finding: Finding, rir: Rir, used: np.ndarray) -> Finding:
    """`finding` for a segment whose `used` bins were deconvolved with the `rir`."""
    top = rir.response.rate / 2
    edges = [*np.minimum(np.round(np.linspace(0, top, len(used)) / 50) * 50, top).tolist(), top]
    ranges = tuple((edges[bins.start], edges[bins.stop]) for bins in runs_of(used))
    return finding._replace(origin=rir.origin, deconvolved_hz=ranges, fully=bool(used.all()))


def noise_power(power: np.ndarray) -> float:
    """The power of the steady noise in each frame of a spectrogram, from its quietest twentieth.

    If the talker never stops, a low quantile of each bin is the better guess, so the lower of the two counts.
    """
    power = power[:: 1 + len(power) // 400]
    loudness = np.log(power[:, ::4] + 1e-30).sum(axis=1)
    quietest = quantile(power[loudness <= quantile(loudness, 0.05)], 0.5) / math.log(2)
    return float(np.minimum(quietest, quantile(power, 0.2) / -math.log(0.8)).sum())
