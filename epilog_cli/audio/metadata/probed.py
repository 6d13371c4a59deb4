"""Metadata as ffprobe reads it: of videos, m4a files and the like, and of ID3 tags wherever they are."""

import re
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from epilog_cli.audio import ffmpeg
from epilog_cli.audio.ffmpeg import Movie, Probe
from epilog_cli.audio.metadata import core_audio, id3
from epilog_cli.audio.metadata.model import Marker, Metadata, Picture, clean_tags, text_of
from epilog_cli.audio.metadata.timecode import timecode_seconds
from epilog_cli.audio.quicktime import boxes
from epilog_cli.audio.quicktime.keys import listed_tags
from epilog_cli.audio.riff import Chunk

SILENT_MP3 = (b"\xff\xfb\x90\xc0" + bytes(413)) * 8  # for a tag to stand before
PICTURE_TYPES = {
    "mjpeg": "image/jpeg",
    "png": "image/png",
    "gif": "image/gif",
    "bmp": "image/bmp",
    "webp": "image/webp",
}


def describe(movie: Movie, stream: Probe, rate: int, *, origin: float) -> Metadata:
    """The metadata for the audio `stream`, read at `rate` from the time `origin`."""
    tags = _texts(movie.found["format"])
    if movie.found["format"]["format_name"] == "ogg":  # which has tags only in its streams
        tags |= _texts(stream)
    markers = []
    for chapter in movie.found.get("chapters", []):
        start, stop = (max(0, round((float(chapter[key]) - origin) * rate)) for key in ("start_time", "end_time"))
        markers.append(Marker(start, max(0, stop - start), dict(clean_tags(_texts(chapter).items())).get("title", "")))
    pictures = [_picture(movie, cover) for cover in movie.streams("cover")]

    stamp = ffmpeg.tags_of(movie.found["format"]).get("time_reference", "")
    seconds = timecode_seconds(movie)
    timecode = int(stamp) if re.fullmatch(r"[0-9]{1,18}", stamp) else None
    return Metadata(
        tags=tuple(tag for tag in clean_tags(tags.items()) if tag[0] not in ("timecode", "time_reference")),
        pictures=tuple(filter(None, pictures)),
        markers=tuple(markers),
        timecode=timecode if seconds is None else round(seconds * rate),
        lost=() if all(pictures) else ("cover",),
    )


def with_index_read(metadata: Metadata, movie: Movie, stream: Probe) -> Metadata:
    """`metadata` with what ffmpeg overlooks in a MOV or MP4: a tag's further values, and the order of PCM channels."""
    index = boxes.index_of(movie)
    listed = clean_tags(listed_tags(index))
    metadata = replace(metadata, tags=(*(tag for tag in metadata.tags if tag[0] not in dict(listed)), *listed))
    sounds = boxes.descriptions(boxes.track_of(index, stream))
    layout = boxes.opened_sound(sounds[0]).data_of(b"chan")[4:] if sounds else b""
    if not (layout and stream.get("codec_name", "").startswith("pcm_") and stream["channels"] > 2):
        return metadata
    by_ffmpeg = ffmpeg.tags_of(movie.found["format"]).get("encoder", "").startswith(core_audio.FFMPEG)
    unlabelled = replace(metadata, container="MOV", channel_mask=0)
    return core_audio.with_layout(unlabelled, Chunk(b"chan", layout), by_ffmpeg=by_ffmpeg)


def with_id3_read(metadata: Metadata, rate: int) -> Metadata:
    """`metadata` with what its ID3 tag holds, as far as ffmpeg is there to read it."""
    if not metadata.id3 or id3.kept_frames(metadata.id3) == []:
        return replace(metadata, id3=b"")
    if not ffmpeg.is_installed():
        return metadata
    with suppress(ffmpeg.Failure), tempfile.TemporaryDirectory(prefix="epilog-") as folder:
        path = Path(folder, "tag.mp3")
        path.write_bytes(id3.with_values_joined(metadata.id3) + SILENT_MP3)
        found = describe(Movie(path, ffmpeg.probe(path)), {}, rate, origin=0)
        named = (("lyrics" if name.startswith("lyrics-") else name, text) for name, text in found.tags)
        tags = clean_tags((name, value) for name, text in named for value in text.split(id3.SEPARATOR))
        own = () if metadata.container == "MP3" else metadata.tags  # libsndfile's poorer reading of the same
        markers, pictures = metadata.markers or found.markers, metadata.pictures or found.pictures
        lost = metadata.lost + found.lost
        return replace(metadata, tags=own, id3_tags=tags, pictures=pictures, markers=markers, lost=lost)
    return metadata


def _texts(part: Probe) -> dict[str, str]:
    def decoded(text: str) -> str:
        return text_of(text.encode(errors="surrogateescape"))

    return {decoded(name): decoded(text) for name, text in part.get("tags", {}).items()}


def _picture(movie: Movie, cover: Probe) -> Picture | None:
    mime = PICTURE_TYPES.get(cover.get("codec_name", ""))
    with suppress(ffmpeg.Failure), tempfile.TemporaryFile() as image:
        copy = ["-map", f"0:{cover['index']}", "-c", "copy", "-frames", "1", "-f", "image2pipe", "pipe:1"]
        ffmpeg.run([*ffmpeg.source(movie.path), *copy], into=image)
        image.seek(0)
        if mime and (data := image.read()):
            texts = _texts(cover)
            return Picture(data, mime, 4 if texts.get("comment") == "Cover (back)" else 3, texts.get("title", ""))
    return None
