"""Metadata in the chunks of an AIFF or CAF file, and in the annotation of an AU."""

import struct
from collections.abc import Iterator

from epilog_cli.audio.metadata import core_audio, id3
from epilog_cli.audio.metadata.model import Marker, Metadata, by_name, clean_tags, text_of
from epilog_cli.audio.riff import DROPPED, MAX_SIZE, Chunk

AIFF_TEXTS = {b"NAME": "title", b"AUTH": "artist", b"(c) ": "copyright", b"ANNO": "comment"}
AIFF_KEPT = (b"MARK", b"COMT", b"INST")
CAF_KEPT = (b"mark", b"regn", b"strg", b"uuid")
CAF_FIELDS = {"comment": "comments", "track": "track number", "date": "recorded date"}
CAF_NAMES = {field: name for name, field in CAF_FIELDS.items()} | {"year": "date", "encoding application": "encoder"}
MOST_MARKERS, LONGEST_NAME = 0x7FFF, 255

# The chunks that are read or written here or by libsndfile, and those that are about the old samples.
AIFF_KNOWN = (*AIFF_TEXTS, *AIFF_KEPT, *DROPPED, b"COMM", b"FVER", b"CHAN", b"ID3 ", b"id3 ", b"hash", b"wave")
CAF_KNOWN = (*CAF_KEPT, *DROPPED, b"desc", b"chan", b"info", b"kuki", b"pakt", b"peak", b"ovvw", b"edct")


def read_aiff(chunks: tuple[Chunk, ...]) -> Metadata:
    found = dict(chunks)
    texts = [(AIFF_TEXTS[name], text_of(body)) for name, body in chunks if name in AIFF_TEXTS]
    metadata = Metadata(
        tags=clean_tags([*texts, *_comments(found.get(b"COMT", b""))]),
        markers=tuple(_markers(found.get(b"MARK", b""))),
        container="AIFF",
        chunks=tuple(chunk for chunk in chunks if chunk.name in AIFF_KEPT),
        private=tuple(chunk for chunk in chunks if chunk.name not in AIFF_KNOWN),
        id3=found.get(b"ID3 ", found.get(b"id3 ", b"")),
    )
    return core_audio.with_layout(metadata, Chunk(b"CHAN", found.get(b"CHAN", b"")))


def read_caf(chunks: tuple[Chunk, ...]) -> Metadata:
    found = dict(chunks)
    texts = [text_of(text) for text in found.get(b"info", b"")[4:].split(b"\0")]
    tags = clean_tags((CAF_NAMES.get(name, name), text) for name, text in zip(texts[::2], texts[1::2], strict=False))
    metadata = Metadata(
        tags=tags,
        container="CAF",
        chunks=tuple(chunk for chunk in chunks if chunk.name in CAF_KEPT),
        private=tuple(chunk for chunk in chunks if chunk.name not in CAF_KNOWN),
    )
    by_ffmpeg = any(text.startswith(core_audio.FFMPEG) for text in texts[1::2])
    return core_audio.with_layout(metadata, Chunk(b"chan", found.get(b"chan", b"")), by_ffmpeg=by_ffmpeg)


def read_au(chunks: tuple[Chunk, ...]) -> Metadata:
    """ffmpeg and sox write a line `name=text` for each tag."""
    lines = (line.partition("=") for chunk in chunks for line in text_of(chunk.body).splitlines())
    return Metadata(tags=clean_tags((name, text) for name, _, text in lines), container="AU")


def aiff_chunks(metadata: Metadata, rate: int, channels: int, frames: int) -> bytes:
    """What to append to an AIFF. Its own text chunks are ASCII, so any other text goes into an ID3 tag alone."""
    chunks, texts = _with_layout(metadata, "AIFF", b"CHAN", channels), by_name(metadata.all_tags)
    plain = {name: texts[tag] for name, tag in AIFF_TEXTS.items() if tag in texts and texts[tag].isascii()}
    chunks += [Chunk(name, text.encode()) for name, text in plain.items()]
    if metadata.markers and b"MARK" not in dict(chunks):
        chunks.append(Chunk(b"MARK", _marker_body(metadata.markers)))
    if metadata.id3 or metadata.pictures or len(plain) < len(texts):
        chunks.append(Chunk(b"ID3 ", id3.write(metadata, rate, frames, chapters=False)))
    return b"".join(struct.pack(">4sI", name, len(body)) + body + bytes(len(body) % 2) for name, body in chunks if body)


def caf_chunks(metadata: Metadata, channels: int) -> bytes:
    """What to append to a CAF."""
    chunks = _with_layout(metadata, "CAF", b"chan", channels)
    if texts := by_name(metadata.all_tags):
        fields = b"".join(f"{CAF_FIELDS.get(name, name)}\0{text}\0".encode() for name, text in texts.items())
        chunks.append(Chunk(b"info", len(texts).to_bytes(4) + fields))
    return b"".join(struct.pack(">4sq", name, len(body)) + body for name, body in chunks)


def _comments(body: bytes) -> Iterator[tuple[str, str]]:
    position = 2
    for _ in range(min(int.from_bytes(body[:2]), len(body) // 8)):
        length = int.from_bytes(body[position + 6 : position + 8])  # after a time and a marker's number
        yield "comment", text_of(body[position + 8 : position + 8 + length])
        position += 8 + length + length % 2


def _markers(body: bytes) -> Iterator[Marker]:
    position = 2
    for _ in range(int.from_bytes(body[:2])):
        if position + 7 > len(body):
            return
        frame, length = struct.unpack_from(">2xIB", body, position)
        yield Marker(frame, 0, text_of(body[position + 7 : position + 7 + length]))
        position += 7 + length + (length + 1) % 2


def _marker_body(markers: tuple[Marker, ...]) -> bytes:
    fields = []
    for number, marker in enumerate(markers[:MOST_MARKERS], 1):
        name = marker.title.encode()[:LONGEST_NAME].decode(errors="ignore").encode()
        fields.append(
            struct.pack(">HIB", number, min(marker.start, MAX_SIZE), len(name)) + name + bytes(~len(name) % 2)
        )
    return len(fields).to_bytes(2) + b"".join(fields)


def _with_layout(metadata: Metadata, container: str, name: bytes, channels: int) -> list[Chunk]:
    """The input's own chunks and the channel layout, which has that `name`."""
    layout = core_audio.layout_for(metadata, container, channels)
    return [chunk for chunk in metadata.chunks_for(container) if chunk.name != name] + [Chunk(name, layout)] * bool(
        layout
    )
