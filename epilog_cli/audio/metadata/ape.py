"""APE tags, which some taggers append to MP3 and other files."""

import os
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

from epilog_cli.audio.metadata.model import ApeItem, Metadata, Picture, clean_tags, is_stale, text_of
from epilog_cli.audio.riff import MAX_METADATA, read_at

FOOTER = struct.Struct("<8sIIII8x")  # and the header: signature, version, size less the header, items, flags
SIGNATURE, VERSION = b"APETAGEX", 2000
HAS_HEADER, IS_HEADER, BINARY = 1 << 31, 1 << 29, 2
ID3V1_SIZE, LYRICS_END, LYRICS_FOOTER = 128, b"LYRICS200", 15
NAMES = {"year": "date", "album artist": "album_artist", "albumartist": "album_artist", "discnumber": "disc"}
COVERS = {"cover art (front)": 3, "cover art (back)": 4}
IMAGES = {b"\xff\xd8\xff": "image/jpeg", b"\x89PNG": "image/png"}


def read(file: BinaryIO) -> Metadata:
    """The items of the tag at the end of `file`. A Lyrics3 and an ID3v1 tag may follow that."""
    metadata, end = Metadata(), file.seek(0, os.SEEK_END)
    if _before(file, end, ID3V1_SIZE).startswith(b"TAG"):
        end -= ID3V1_SIZE
    if (lyrics := _before(file, end, LYRICS_FOOTER)).endswith(LYRICS_END) and lyrics[:6].isdigit():
        metadata, end = metadata.losing("Lyrics3 tag"), end - LYRICS_FOOTER - int(lyrics[:6])
    if not (footer := _before(file, end, FOOTER.size)).startswith(SIGNATURE):
        return metadata
    size, count = FOOTER.unpack(footer)[2:4]
    if not FOOTER.size <= size <= min(end, MAX_METADATA):
        return metadata.losing("APE tag")
    items = _items(_before(file, end, size)[: -FOOTER.size], count)
    return replace(metadata, ape=tuple(item for item in items if not is_stale(item.name)))


def as_tags(metadata: Metadata) -> Metadata:
    """`metadata` with its APE items among the tags and pictures, for an output that holds no such tag."""
    for item in metadata.ape:
        name = NAMES.get(item.name.lower(), item.name.lower())
        metadata = _with_picture(metadata, item) if item.flags & BINARY else _with_texts(metadata, name, item)
    return replace(metadata, ape=())


def write(items: tuple[ApeItem, ...]) -> bytes:
    """The tag to append to an MP3. Empty if there are no items."""
    body = b"".join(
        struct.pack("<II", len(item.value), item.flags) + item.name.encode() + b"\0" + item.value for item in items
    )
    header, footer = (
        FOOTER.pack(SIGNATURE, VERSION, len(body) + FOOTER.size, len(items), flags)
        for flags in (HAS_HEADER | IS_HEADER, HAS_HEADER)
    )
    return header + body + footer if items else b""


def _before(file: BinaryIO, end: int, size: int) -> bytes:
    return read_at(file, end - size, size) if size <= end else b""


def _items(body: bytes, count: int) -> Iterator[ApeItem]:
    position = 0
    for _ in range(count):
        if (start := body.find(b"\0", position + 8) + 1) == 0:
            return
        size, flags = struct.unpack_from("<II", body, position)
        yield ApeItem(text_of(body[position + 8 : start]), body[start : start + size], flags)
        position = start + size


def _with_texts(metadata: Metadata, name: str, item: ApeItem) -> Metadata:
    """Where another tag has something else under that name, it counts, as it does in players."""
    tags = clean_tags((name, text_of(value)) for value in item.value.split(b"\0"))
    known = {tag for tag in metadata.all_tags if tag[0] == name}
    if known >= set(tags):
        return metadata
    if not known <= set(tags):
        return metadata.losing(f"APE tag {item.name}")
    others = tuple(tag for tag in metadata.tags if tag[0] != name)
    id3_tags = metadata.id3_tags and tuple(tag for tag in metadata.id3_tags if tag[0] != name)
    return replace(metadata, tags=(*others, *tags), id3_tags=id3_tags)


def _with_picture(metadata: Metadata, item: ApeItem) -> Metadata:
    data = item.value.partition(b"\0")[2]  # after the name of its file
    mime = next((mime for signature, mime in IMAGES.items() if data.startswith(signature)), None)
    if any(picture.data == data for picture in metadata.pictures):
        return metadata
    if not mime:
        return metadata.losing(f"APE tag {item.name}")
    return replace(metadata, pictures=(*metadata.pictures, Picture(data, mime, COVERS.get(item.name.lower(), 0))))
