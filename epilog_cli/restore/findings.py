"""What is kept of a stretch for the report: a few numbers, so that an hour of them is small."""

from typing import NamedTuple

import numpy as np

from epilog_cli.prior.network import Sound
from epilog_cli.prior.rules import decay_seconds
from epilog_cli.restore.listen.block import Group
from epilog_cli.restore.listen.stretch import Stretch


class Finding(NamedTuple):
    """One stretch of a `track`, from `start` to `end` in seconds.

    `power` and `noise` are mean powers, `decay` is in seconds, and `echo` is the delay of one that was removed.
    It was `predicted` if the blind path worked on its room, alone or beside an RIR.
    """

    track: int
    start: float
    end: float
    sound: Sound
    mode: str
    power: float
    noise: float
    clarity_db: float
    predicted: bool = False
    decay: float | None = None
    echo: float | None = None
    rir: str | None = None
    trusted_hz: tuple[tuple[float, float], ...] = ()

    @property
    def seconds(self) -> float:
        return self.end - self.start

    def moved(self, by: float, first: float, last: float, scale: float) -> "Finding":
        """The same, `by` seconds later, within `first` and `last`, and `scale` times as loud."""
        start, end = float(max(self.start + by, first)), float(min(self.end + by, last))
        return self._replace(start=start, end=end, power=self.power * scale**2, noise=self.noise * scale**2)


def findings_in(group: Group) -> list[Finding]:
    return [_finding(track, stretch, group) for track, stretches in group.stretches.items() for stretch in stretches]


def _finding(track: int, stretch: Stretch, group: Group) -> Finding:
    hearing, match = group.hearing, stretch.match
    heard, seconds = hearing.power[stretch.frames], hearing.frame.hop / hearing.rate
    finding = Finding(
        track=track,
        start=(stretch.frames.start - 0.5) * seconds,
        end=(stretch.frames.stop + (-0.5 if stretch.frames.stop < len(hearing.power) else 0)) * seconds,
        sound=stretch.sound,
        mode="blind" if stretch.filtered else "unchanged",
        power=float(heard[::2].sum(axis=1).mean()),
        noise=stretch.noise_level,
        clarity_db=stretch.clarity_db,
        predicted=stretch.blind and stretch.sound == Sound.SPEECH_IN_ROOM,
        decay=decay_seconds(heard) if stretch.sound == Sound.SPEECH_IN_ROOM else None,
    )
    if not match:
        return finding._replace(echo=group.echoes[0] if group.echoes and stretch.filtered else None)
    edges = np.flatnonzero(np.diff(match.trusted, prepend=False, append=False)).reshape(-1, 2)
    hertz = np.minimum(np.round(edges * hearing.rate / hearing.frame.size / 50) * 50, hearing.rate / 2)
    hertz[edges == len(match.trusted)] = hearing.rate / 2
    mode = "deconvolved" if match.trusted.all() else "partly-deconvolved"
    return finding._replace(mode=mode, rir=match.fit.name, trusted_hz=tuple(map(tuple, hertz.tolist())))
