"""A video's timecode counts frames by a whole rate: at 29.97 it runs slow, unless it drops numbers."""

import re
from typing import NamedTuple

from epilog_cli.audio import ffmpeg
from epilog_cli.audio.ffmpeg import Movie

TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.,])(\d{2,3})")


class _Count(NamedTuple):
    """`frames` since midnight, counted at `whole` a second, with so many numbers `dropped` in nine minutes of ten."""

    frames: int
    whole: int
    dropped: int
    frame_seconds: float


def timecode_of(movie: Movie) -> str | None:
    """As it is written: 10:20:30:05, with a semicolon before the frames if numbers are dropped."""
    parts = [*movie.streams("video"), *movie.streams("data"), movie.found["format"]]
    return next(filter(None, (ffmpeg.tags_of(part).get("timecode") for part in parts)), None)


def timecode_seconds(movie: Movie) -> float | None:
    """From midnight to the first picture."""
    count = _count(movie)
    return count.frames * count.frame_seconds if count else None


def timecode_at(movie: Movie, seconds: float) -> str | None:
    """The timecode so many `seconds` after the first picture."""
    if not (count := _count(movie)):
        return None
    frames, minute = count.frames + round(seconds / count.frame_seconds), 60 * count.whole - count.dropped
    tens, rest = divmod(frames, 10 * minute + count.dropped)
    frames += count.dropped * (9 * tens + max(0, rest - count.dropped) // minute)
    second, frame = divmod(frames, count.whole)
    return f"{second // 3600 % 24:02}:{second // 60 % 60:02}:{second % 60:02}{';' if count.dropped else ':'}{frame:02}"


def _count(movie: Movie) -> _Count | None:
    match = TIMECODE.fullmatch(timecode_of(movie) or "")
    stated = [stream.get("avg_frame_rate") for stream in movie.streams("data") if "timecode" in ffmpeg.tags_of(stream)]
    stated += [stream.get(key) for stream in movie.streams("video") for key in ("r_frame_rate", "avg_frame_rate")]
    ratios = [tuple(map(int, text.split("/"))) for text in stated if text]
    rates = [count / seconds for count, seconds in ratios if count >= seconds > 0]
    if not match or not rates:
        return None
    whole = round(rates[0])
    slowed = any(abs(1.001 * rate / whole - 1) < 1e-4 for rate in rates)  # a tmcd may state 30 for it
    hours, minutes, seconds, frames = (int(match[group]) for group in (1, 2, 3, 5))
    minutes += 60 * hours
    dropped = 0 if match[4] == ":" else whole // 15
    frames += (60 * minutes + seconds) * whole - dropped * (minutes - minutes // 10)
    return _Count(frames, whole, dropped, (1.001 if slowed else 1) / whole)
