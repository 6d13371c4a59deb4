"""What is kept of a segment for the report: a few numbers, so that an hour of them is small."""

import math
from typing import NamedTuple

import numpy as np

from epilog_cli.dsp.runs import runs_of
from epilog_cli.dsp.spectra import quantile
from epilog_cli.restore.analyse import Analysis
from epilog_cli.restore.background import Levels, levels_of
from epilog_cli.restore.records import Background, Content, Decision, Segment
from epilog_cli.room.blind_decay import decay_seconds


class Finding(NamedTuple):
    """One segment of a `track`, from `start` to `end` in seconds.

    `power` and `noise` are mean powers of samples that were divided by `scale`. `decay` is in seconds, and `echo` is
    the delay of one that was removed. It was `predicted` if the blind path worked on its room. `music` is the share of
    its time in which music is heard.
    """

    track: int
    start: float
    end: float
    content: Content
    mode: str
    power: float
    noise: float
    clarity_db: float
    predicted: bool
    decay: float | None
    echo: float | None
    hum_hz: tuple[float, ...]
    music: float
    scale: float = 1.0
    rir: str | None = None
    seat: int | None = None
    deconvolved_hz: tuple[tuple[float, float], ...] = ()

    @property
    def seconds(self) -> float:
        return self.end - self.start

    def moved(self, by: float, first: float, last: float, scale: float) -> "Finding":
        """The same, `by` seconds later, within `first` and `last`, for samples that were divided by `scale`."""
        start, end = float(max(self.start + by, first)), float(min(self.end + by, last))
        return self._replace(start=start, end=end, scale=scale)


def findings_in(analysis: Analysis, decision: Decision, background: Background) -> list[Finding]:
    levels = levels_of(analysis.power, decision.estimate)
    return [
        _finding(track, segment, analysis, levels, lowered=background.gain < 1 and kept < 0.5)
        for track, segments in decision.segments.items()
        for segment in segments
        for kept in [decision.foreground[segment.frames].mean() * (segment.content == Content.NO_SPEECH)]
    ]


def _finding(track: int, segment: Segment, analysis: Analysis, levels: Levels, *, lowered: bool) -> Finding:
    frames, match, in_room = segment.frames, segment.match, segment.content == Content.REVERBERANT
    heard, seconds = analysis.power[frames], analysis.frame.hop / analysis.rate
    cleared = heard
    if match:  # an inverse clears the pauses of reverberation, so that they show the noise
        bins = match.trial.power.shape[1]
        cleared = np.hstack([match.trial.power[frames] / match.trial.noise_gain[:bins], heard[:, bins:]])
    changed = in_room or analysis.echo or (lowered and (analysis.model.separates or analysis.hum_hz))
    finding = Finding(
        track=track,
        start=(frames.start - 0.5) * seconds,
        end=(frames.stop + (-0.5 if frames.stop < len(analysis.power) else 0)) * seconds,
        content=segment.content,
        mode="blind" if changed else "unchanged",
        power=float(heard[::2].sum(axis=1).mean()),
        noise=_noise_power(cleared),
        clarity_db=segment.clarity_db,
        predicted=in_room and segment.needs_blind,
        decay=decay_seconds(heard) if in_room else None,
        echo=analysis.echo,
        hum_hz=analysis.hum_hz,
        music=float(np.mean(levels.music[frames] > 0.7 * levels.background[frames] + 1e-4 * levels.voice.mean())),
    )
    if not match or match.trial.rir.seat:
        return finding._replace(seat=match and match.trial.rir.seat)
    hertz = np.minimum(np.round(np.linspace(0, analysis.rate / 2, len(match.weight)) / 50) * 50, analysis.rate / 2)
    edges = [*hertz.tolist(), analysis.rate / 2]
    ranges = tuple((edges[bins.start], edges[bins.stop]) for bins in runs_of(match.weight > 0))
    mode = "deconvolved" if match.weight.all() else "partly-deconvolved"
    return finding._replace(mode=mode, rir=match.trial.rir.name, deconvolved_hz=ranges)


def _noise_power(power: np.ndarray) -> float:
    """The power of the steady noise in each frame of a spectrogram, from its quietest twentieth.

    A low quantile of each bin reads higher in the voice's band, but is the better guess if the talker never stops.
    """
    power = power[:: 1 + len(power) // 400]
    loudness = np.log(power[:, ::4] + 1e-30).sum(axis=1)
    quietest = quantile(power[loudness <= quantile(loudness, 0.05)], 0.5) / math.log(2)
    return float(np.minimum(quietest, quantile(power, 0.2) / -math.log(0.8)).sum())
