"""Metadata in the chunks of an AIFF or CAF file, and in the annotation of an AU."""

import struct
from collections.abc import Iterator
from dataclasses import replace

from epilog_cli.audio import layouts
from epilog_cli.audio.metadata import id3
from epilog_cli.audio.metadata.model import Marker, Metadata, by_name, clean_tags, text_of
from epilog_cli.audio.riff import MAX_SIZE, Chunk

AIFF_TEXTS = {b"NAME": "title", b"AUTH": "artist", b"(c) ": "copyright", b"ANNO": "comment"}
AIFF_KEPT = (b"MARK", b"COMT", b"INST")
CAF_KEPT = (b"mark", b"regn", b"strg", b"uuid")
CAF_FIELDS = {"comment": "comments", "track": "track number", "date": "recorded date"}
CAF_NAMES = {field: name for name, field in CAF_FIELDS.items()} | {"year": "date", "encoding application": "encoder"}
MOST_MARKERS, LONGEST_NAME = 0x7FFF, 255

# Core Audio's layout tags, without the channel count in their lower half. Only those in a WAV's order have a mask.
DESCRIBED, BITMAP, B_FORMAT, DISCRETE, UNKNOWN = 0, 1, 107, 147, 0xFFFF
TAG_MASKS = {100: 0, 101: 0, DISCRETE: 0, UNKNOWN: 0, 108: layouts.QUAD, 113: 0x7, 115: 0x107, 117: 0x37, 121: 0x3F}
TAG_MASKS |= {125: 0x13F, 126: 0xFF, 128: 0x63F, 131: 0x103, 132: 0x603, 133: 0xB, 134: 0x10B, 136: 0xF, 137: 0x10F}
LAST_SPEAKER = 18  # labels from 1 to here count the bits of a mask


def read_aiff(chunks: tuple[Chunk, ...]) -> Metadata:
    found = dict(chunks)
    texts = [(AIFF_TEXTS[name], text_of(body)) for name, body in chunks if name in AIFF_TEXTS]
    metadata = Metadata(
        tags=clean_tags([*texts, *_comments(found.get(b"COMT", b""))]),
        markers=tuple(_markers(found.get(b"MARK", b""))),
        container="AIFF",
        chunks=tuple(chunk for chunk in chunks if chunk.name in AIFF_KEPT),
        id3=found.get(b"ID3 ", found.get(b"id3 ", b"")),
    )
    return _with_layout(metadata, Chunk(b"CHAN", found.get(b"CHAN", b"")))


def read_caf(chunks: tuple[Chunk, ...]) -> Metadata:
    found = dict(chunks)
    texts = [text_of(text) for text in found.get(b"info", b"")[4:].split(b"\0")]
    tags = clean_tags((CAF_NAMES.get(name, name), text) for name, text in zip(texts[::2], texts[1::2], strict=False))
    metadata = Metadata(tags=tags, container="CAF", chunks=tuple(chunk for chunk in chunks if chunk.name in CAF_KEPT))
    return _with_layout(metadata, Chunk(b"chan", found.get(b"chan", b"")))


def read_au(chunks: tuple[Chunk, ...]) -> Metadata:
    """ffmpeg and sox write a line `name=text` for each tag."""
    lines = (line.partition("=") for chunk in chunks for line in text_of(chunk.body).splitlines())
    return Metadata(tags=clean_tags((name, text) for name, _, text in lines), container="AU")


def aiff_chunks(metadata: Metadata, rate: int, channels: int, frames: int) -> bytes:
    """What to append to an AIFF. Its own text chunks are ASCII, so any other text goes into an ID3 tag alone."""
    chunks, texts = [*metadata.chunks_for("AIFF"), *_layout(b"CHAN", metadata, channels)], by_name(metadata.all_tags)
    plain = {name: texts[tag] for name, tag in AIFF_TEXTS.items() if tag in texts and texts[tag].isascii()}
    chunks += [Chunk(name, text.encode()) for name, text in plain.items()]
    if metadata.markers and b"MARK" not in dict(chunks):
        chunks.append(Chunk(b"MARK", _marker_body(metadata.markers)))
    if metadata.id3 or metadata.pictures or len(plain) < len(texts):
        chunks.append(Chunk(b"ID3 ", id3.write(metadata, rate, frames, chapters=False)))
    return b"".join(struct.pack(">4sI", name, len(body)) + body + bytes(len(body) % 2) for name, body in chunks if body)


def caf_chunks(metadata: Metadata, channels: int) -> bytes:
    """What to append to a CAF."""
    chunks = [*metadata.chunks_for("CAF"), *_layout(b"chan", metadata, channels)]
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


def _with_layout(metadata: Metadata, chunk: Chunk) -> Metadata:
    """A layout that no mask can express stays a chunk, for an output of the same kind."""
    if len(chunk.body) < 12:
        return metadata
    tag, mask = struct.unpack_from(">H2xI", chunk.body)
    labels = [int.from_bytes(chunk.body[at : at + 4]) for at in range(12, len(chunk.body) - 19, 20)]
    if tag == B_FORMAT:
        return replace(metadata, ambisonic=True)
    if tag == DESCRIBED and labels == sorted(set(labels)) and all(1 <= label <= LAST_SPEAKER for label in labels):
        mask = sum(1 << label - 1 for label in labels)
    elif tag in TAG_MASKS:
        mask = TAG_MASKS[tag]
    elif tag != BITMAP:
        return replace(metadata, chunks=(*metadata.chunks, chunk))
    return replace(metadata, channel_mask=mask)


def _layout(name: bytes, metadata: Metadata, channels: int) -> list[Chunk]:
    if metadata.ambisonic and channels == 4:
        return [Chunk(name, struct.pack(">HH8x", B_FORMAT, channels))]
    return [Chunk(name, struct.pack(">H2xI4x", BITMAP, metadata.channel_mask))] if metadata.channel_mask else []
