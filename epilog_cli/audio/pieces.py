"""Any piece of a long track in an MP4 or a Matroska file, at the very samples that decoding all of it would give.

After a seek, only a timestamp tells the place, and Matroska rounds those to milliseconds. But a codec's frames begin
on a fixed grid of samples, and the nearest point of that grid is exact. A track that leaves the grid has gaps or
drifts, and is decoded whole.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import soundfile

from epilog_cli.audio import ffmpeg, tracks
from epilog_cli.audio.on_demand import LONG_SECONDS, RUN_IN_SECONDS, OnDemand
from epilog_cli.audio.tracks import Track
from epilog_cli.audio.workspace import Workspace

CONTAINERS = ("mov", "matroska")  # their clocks never jump, and they have an index
UNSURE_FRAMES = 3  # at the start of a piece, where a decoder may drop samples


class _Piece(NamedTuple):
    """`bounds` are where the codec's frames begin in `samples`, and `clock` is the stated time of sample 0."""

    samples: np.ndarray
    bounds: np.ndarray
    clock: int


class _Pieces:
    def __init__(self, track: Track, space: Workspace, rate: int, channels: int) -> None:
        self._track, self._space, self._rate, self._channels = track, space, rate, channels
        self._listing = space.named_folder() / "frames"
        tick = Fraction(track.stream["time_base"]) * rate
        self._slack = math.ceil(1.25 * tick) if tick > 1 else 0  # samples by which rounded timestamps may disagree
        self._whole: soundfile.SoundFile | None = None
        self._head = self._decode(None, track.start + RUN_IN_SECONDS)

    def length(self) -> int | None:
        """The track's frames, or None if it cannot be read in pieces."""
        piece = self._decode(_stated_end(self._track) - RUN_IN_SECONDS, None) if self._head else None
        place = self._place(piece) if piece else None
        return place + len(piece.samples) if piece and place is not None else None

    def fetch(self, start: int, stop: int) -> np.ndarray:
        begin, end = (self._track.start + frame / self._rate for frame in (start, stop))
        from_top = start < 2 * RUN_IN_SECONDS * self._rate
        piece = None if self._whole is not None else self._decode(None if from_top else begin - RUN_IN_SECONDS, end + 1)
        place = self._place(piece) if piece else None
        if piece and place is not None and place <= start and stop <= place + len(piece.samples):
            return piece.samples[start - place : stop - place]
        if self._whole is None:
            self._whole = self._space.sound(tracks.decode(self._track, self._space, seconds=None)[0])
        self._whole.seek(min(start, self._whole.frames))
        return self._whole.read(stop - start, "float32", always_2d=True, fill_value=0)

    def _place(self, piece: _Piece) -> int | None:
        """The frame of the track at which `piece` begins, if it lies on the grid."""
        if self._head is None:
            return None
        is_pcm = self._track.stream.get("codec_name", "").startswith("pcm_")  # its frames have any length
        grid = 1 if is_pcm else int(np.gcd.reduce(np.diff(self._head.bounds)))
        stated = piece.clock - self._head.clock
        error = int(stated + piece.bounds[0] - self._head.bounds[0] + grid // 2) % grid - grid // 2
        return stated - error if abs(error) <= self._slack < grid / 2 else None

    def _decode(self, begin: float | None, end: float | None) -> _Piece | None:
        """From `begin` up to `end`, in the file's seconds. None unless that is one unbroken run."""
        seek = [] if begin is None else ["-noaccurate_seek", "-seek_timestamp", "1", "-ss", f"{begin:.3f}"]
        source = [*seek, "-copyts", "-guess_layout_max", "0", *ffmpeg.source(self._track.movie.path)]
        chosen = ["-map", f"0:{self._track.stream['index']}", "-c:a", "pcm_f32le"]
        ends = [f"{name}={time:.3f}" for name, time in (("start", begin), ("end", end)) if time is not None]
        chosen += ["-af", f"atrim={':'.join(ends)}"]
        outputs = [*chosen, "-f", "f32le", "pipe:1", *chosen, "-f", "framecrc", ffmpeg.url(self._listing)]
        with self._space.file() as copy:
            try:
                if ffmpeg.run([*source, *outputs], into=copy):
                    return None
            except ffmpeg.Failure:
                return None
            copy.seek(0)
            values = np.fromfile(copy, "<f4")
        rows = [line.split(",") for line in self._listing.read_text().splitlines() if not line.startswith("#")]
        times, lengths = (np.array([int(row[column]) for row in rows], int) for column in (2, 3))
        if len(rows) < 2 * UNSURE_FRAMES or lengths.sum() * self._channels != len(values):
            return None
        bounds = (np.cumsum(lengths) - lengths)[UNSURE_FRAMES:]
        clocks = times[UNSURE_FRAMES:] - bounds
        if np.ptp(clocks) > self._slack:
            return None
        return _Piece(values.reshape(-1, self._channels), bounds, round(np.median(clocks)))


def by_pieces(track: Track, space: Workspace, *, rate: int, channels: int) -> OnDemand | None:
    """`track` on demand, if that is possible. It decodes to that `rate` and those `channels`."""
    pieces = _Pieces(track, space, rate, channels)
    frames = pieces.length()
    return OnDemand(pieces.fetch, space.file(), rate=rate, channels=channels, frames=frames) if frames else None


def suits(track: Track) -> bool:
    """Whether `by_pieces` is worth a try."""
    is_long = _stated_end(track) - track.start > LONG_SECONDS
    return is_long and track.movie.found["format"]["format_name"].startswith(CONTAINERS) and not track.cuts


def _stated_end(track: Track) -> float:
    """Matroska states only where the whole file ends."""
    if "duration" in track.stream:
        return track.start + float(track.stream["duration"])
    return float(track.movie.found["format"].get("duration", 0))
