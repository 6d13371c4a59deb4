"""The streams beside the restored one in a video, and which of them its new container takes."""

import tempfile
from dataclasses import replace
from pathlib import Path

from epilog_cli.audio import ffmpeg
from epilog_cli.audio.encoding import Encoding
from epilog_cli.audio.ffmpeg import Movie, Probe, kind_of
from epilog_cli.audio.formats import MUXERS
from epilog_cli.audio.quicktime import boxes, edits
from epilog_cli.audio.tracks import Track
from epilog_cli.system.errors import InputError

CONVERSIONS = {"subtitle": ("mov_text", "srt"), "audio": ("alac",)}  # lossless, for a stream that cannot be copied
KINDS = {"audio": "audio track", "subtitle": "subtitle track", "attachment": "attachment", "data": "data track"}
TRIAL_SECONDS = 0.2


def with_other_streams(encoding: Encoding, track: Track) -> Encoding:
    """`encoding` in the place of `track`, with the other streams that the container takes. A trial tells which."""
    encoding, movie, container = replace(encoding, replaces=track), track.movie, encoding.container
    others = [stream for stream in movie.found["streams"] if _is_copied(stream) and stream != track.stream]
    unreadable = [stream for stream in others if kind_of(stream) == "data" and not _is_described(stream, movie)]
    others = [stream for stream in others if stream not in unreadable]
    encoding = replace(encoding, metadata=encoding.metadata.losing(*(name_of(one, movie) for one in unreadable)))
    likeliest = [(stream["index"], _encoders(stream, movie, encoding)[0]) for stream in others]
    if not others or _fits(movie, container, likeliest):
        return replace(encoding, kept=tuple(likeliest))
    kept, lost = [], list(encoding.metadata.lost)
    for stream in others:
        kind, index = kind_of(stream), stream["index"]
        encoders = _encoders(stream, movie, encoding)
        if encoder := next((name for name in encoders if _fits(movie, container, [(index, name)])), None):
            kept.append((index, encoder))
        elif kind == "video":
            codec = stream.get("codec_name", "unknown")
            raise InputError(f"{container} cannot hold the input's {codec} picture. Write a .mkv, a .mov or a .wav.")
        else:
            lost.append(name_of(stream, movie))
    return replace(encoding, kept=tuple(kept), metadata=replace(encoding.metadata, lost=tuple(lost)))


def name_of(stream: Probe, movie: Movie) -> str:
    kind = kind_of(stream)
    return f"{KINDS.get(kind, kind)} {movie.streams(kind).index(stream) + 1}"


def edited_streams(encoding: Encoding) -> list[Probe]:
    """Those of the kept streams that an edit list trims or cuts."""
    if encoding.replaces is None:
        return []
    index = boxes.index_of(encoding.replaces.movie)
    kept = (stream for stream in encoding.streams if stream != encoding.replaces.stream)
    return [stream for stream in kept if edits.is_edited(boxes.track_of(index, stream), index)]


def _is_copied(stream: Probe) -> bool:
    """Covers, and the tracks in which QuickTime keeps chapters and the timecode, are written anew."""
    rebuilt = kind_of(stream) == "data" and stream.get("codec_tag_string") in ("tmcd", "text")
    return kind_of(stream) != "cover" and not rebuilt


def _is_described(stream: Probe, movie: Movie) -> bool:
    """Whether a data track has one description that can be carried over. ffmpeg would write it with none."""
    return len(boxes.descriptions(boxes.track_of(boxes.index_of(movie), stream))) == 1


def _encoders(stream: Probe, movie: Movie, encoding: Encoding) -> tuple[str, ...]:
    """The ways to keep a stream, the best first."""
    leaves_matroska = "matroska" in movie.found["format"]["format_name"] and encoding.container != "MKV"
    if encoding.metadata.moved and kind_of(stream) == "subtitle":  # ffmpeg would convert those before the part too
        return ("copy",)
    if leaves_matroska and stream.get("codec_name") == "alac":  # its packets state no length, so a copy loses the last
        return ("alac",)
    return ("copy", *CONVERSIONS.get(kind_of(stream), ()))


def _fits(movie: Movie, container: str, streams: list[tuple[int, str]]) -> bool:
    maps = [word for at, (index, name) in enumerate(streams) for word in ("-map", f"0:{index}", f"-c:{at}", name)]
    silence = ["-f", "lavfi", "-i", "anullsrc"]  # a file needs one stream that is no attachment
    options = [*maps, "-map", "1", f"-c:{len(streams)}", "alac", "-t", str(TRIAL_SECONDS), "-map_chapters", "-1"]
    with tempfile.TemporaryDirectory(prefix="epilog-") as folder:
        target = ["-strict", "experimental", "-f", MUXERS[container], ffmpeg.url(Path(folder, "trial"))]
        try:
            ffmpeg.run(["-fflags", "+genpts", *ffmpeg.source(movie.path), *silence, *options, *target])
        except ffmpeg.Failure:
            return False
    return True
