"""Vorbis comments and pictures, as FLAC and Ogg files hold them."""

import base64
import re
import shutil
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

from epilog_cli.audio import layouts, ogg
from epilog_cli.audio.formats import RATES
from epilog_cli.audio.metadata.model import Marker, Metadata, Picture, clean_tags, text_of
from epilog_cli.audio.mp3 import after_id3
from epilog_cli.audio.riff import MAX_CHUNKS, MAX_METADATA, Chunk, read_at

FIELDS = {"album_artist": "ALBUMARTIST", "track": "TRACKNUMBER", "disc": "DISCNUMBER"}
NAMES = {field: name for name, field in FIELDS.items()}
MASK, PICTURE = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK", "METADATA_BLOCK_PICTURE"
CHAPTER = re.compile(r"CHAPTER\d{1,4}")
TIME = re.compile(r"(\d{1,4}):(\d\d):(\d\d(?:\.\d{1,9})?)")
STREAM_INFO, APPLICATION, COMMENTS, CUE_SHEET, PICTURE_BLOCK, LAST_BLOCK = 0, 2, 4, 5, 6, 0x80
MAX_BLOCK = 1 << 24  # bytes


def read(file: BinaryIO) -> Metadata | None:
    """The metadata of a FLAC or Ogg file, or None for any other."""
    start = after_id3(file)
    signature = read_at(file, start, 4)
    if signature == b"fLaC":
        return replace(_read_flac(file, start), id3=read_at(file, 0, start) if start <= MAX_METADATA else b"")
    return _read_ogg(file) if signature == b"OggS" else None


def comments(metadata: Metadata, rate: int, frames: int) -> list[tuple[str, str]]:
    """The tags and chapters under Vorbis' names, which are plain ASCII."""
    fields = [(re.sub(r"[^ -<>-}]", "_", FIELDS.get(name, name.upper())), text) for name, text in metadata.all_tags]
    for number, chapter in enumerate(metadata.chapters(frames)):
        minutes, milliseconds = divmod(round(1000 * chapter.start / rate), 60_000)
        fields.append((f"CHAPTER{number:03}", f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"))
        fields += [(f"CHAPTER{number:03}NAME", chapter.title)] if chapter.title else []
    return fields


def picture_comment(picture: Picture) -> tuple[str, str]:
    return PICTURE, base64.b64encode(_picture_block(picture)).decode()


def flac_blocks(metadata: Metadata, rate: int, channels: int, frames: int) -> list[tuple[int, bytes]]:
    """The blocks, each with its type, that a FLAC needs to hold `metadata`."""
    fields = comments(metadata, rate, frames)
    usual = ({1: layouts.MONO, 2: layouts.STEREO} | layouts.FLAC_MASKS).get(channels)
    if metadata.channel_mask not in (0, usual):
        fields.append((MASK, f"0x{metadata.channel_mask:04X}"))
    texts = [f"{name}={text}".encode() for name, text in fields]
    body = _sized("<I", b"epilog") + struct.pack("<I", len(texts)) + b"".join(_sized("<I", text) for text in texts)
    blocks = [(COMMENTS, body)] if fields else []
    blocks += [(CUE_SHEET, chunk.body) for chunk in metadata.chunks_for("FLAC")]
    return blocks + [(PICTURE_BLOCK, _picture_block(picture)) for picture in metadata.pictures]


def copy_flac(bare: BinaryIO, into: BinaryIO, blocks: list[tuple[int, bytes]]) -> None:
    """Write the FLAC `bare` with `blocks` in the place of its own."""
    own = list(_blocks(bare, 0))
    blocks = [(STREAM_INFO, read_at(bare, *own[0][1:])), *blocks]
    into.write(b"fLaC")
    for number, (kind, body) in enumerate(blocks, 1):
        into.write(bytes([kind | LAST_BLOCK * (number == len(blocks))]) + len(body).to_bytes(3) + body)
    bare.seek(sum(own[-1][1:]))
    shutil.copyfileobj(bare, into)


def _blocks(file: BinaryIO, start: int) -> Iterator[tuple[int, int, int]]:
    """The type, position and size of each block before a FLAC's audio."""
    position = start + 4
    for _ in range(MAX_CHUNKS):
        if len(head := read_at(file, position, 4)) < 4:
            return
        yield head[0] & ~LAST_BLOCK, position + 4, int.from_bytes(head[1:])
        if head[0] & LAST_BLOCK:
            return
        position += 4 + int.from_bytes(head[1:])


def _read_flac(file: BinaryIO, start: int) -> Metadata:
    bodies: dict[int, list[bytes]] = {STREAM_INFO: [], COMMENTS: [], CUE_SHEET: [], PICTURE_BLOCK: []}
    room, lost = MAX_METADATA, []
    for kind, position, size in _blocks(file, start):
        if kind in bodies and size <= room:
            bodies[kind].append(read_at(file, position, size))
            room -= size
        elif kind in bodies:
            lost.append("cover")
        elif kind == APPLICATION:  # mostly the headers of the file that it was made from, with their sizes
            lost.append(f"application block {text_of(read_at(file, position, 4))}")
    packed = int.from_bytes(b"".join(bodies[STREAM_INFO])[10:13])  # 20 bits of rate, and 3 of channels
    fields = _fields(b"".join(bodies[COMMENTS][:1]))
    mask = layouts.FLAC_MASKS.get((packed >> 1 & 7) + 1, 0)
    with suppress(KeyError, ValueError):
        mask = int(dict(fields)[MASK], 16) & 0xFFFFFFFF
    chunks = tuple(Chunk(b"CUES", body) for body in bodies[CUE_SHEET])
    metadata = _from_fields(fields, bodies[PICTURE_BLOCK], packed >> 4)
    return replace(metadata, channel_mask=mask, container="FLAC", chunks=chunks, lost=tuple(lost))


def _read_ogg(file: BinaryIO) -> Metadata:
    setup, packet = ogg.headers(file)
    if setup.startswith(b"\1vorbis") and len(setup) >= 16:
        channels, rate, fields = setup[11], int.from_bytes(setup[12:16], "little"), _fields(packet[7:])
    elif setup.startswith(b"OpusHead") and len(setup) >= 19:
        stated = int.from_bytes(setup[12:16], "little")
        rate = next((rate for rate in RATES["OPUS"] if rate >= stated), 48000)  # as libsndfile decodes it
        channels, fields = setup[9] * (setup[18] == 1), _fields(packet[8:])  # only mapping 1 is for loudspeakers
    else:
        return Metadata()
    pictures = []
    for text in (text for name, text in fields if name == PICTURE):
        with suppress(ValueError):
            pictures.append(base64.b64decode(text))
    return replace(
        _from_fields(fields, pictures, rate), channel_mask=layouts.OGG_MASKS.get(channels, 0), container="OGG"
    )


def _fields(body: bytes) -> list[tuple[str, str]]:
    fields, position = [], 8 + int.from_bytes(body[:4], "little")
    for _ in range(int.from_bytes(body[position - 4 : position], "little")):
        if position + 4 > len(body):
            break
        start = position + 4
        position = start + int.from_bytes(body[position:start], "little")
        name, _equals, text = text_of(body[start:position]).partition("=")
        fields.append((name.upper(), text))
    return fields


def _from_fields(fields: list[tuple[str, str]], picture_blocks: list[bytes], rate: int) -> Metadata:
    named, markers, used = dict(fields), [], {PICTURE}
    for name, text in named.items():
        if CHAPTER.fullmatch(name) and (time := TIME.fullmatch(text)):
            seconds = 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3])
            markers.append(Marker(round(seconds * rate), 0, named.get(f"{name}NAME", "")))
            used |= {name, f"{name}NAME"}
    names = NAMES | ({} if "COMMENT" in named else {"DESCRIPTION": "comment"})  # ffmpeg's field for a comment
    tags = clean_tags((names.get(name, name.lower()), text) for name, text in fields if name not in used)
    return Metadata(tags=tags, markers=tuple(markers), pictures=tuple(filter(None, map(_picture, picture_blocks))))


def _picture(block: bytes) -> Picture | None:
    texts, position = [], 4
    for skipped in (0, 0, 16):  # before the image come its width, height, depth and colours
        start = position + skipped + 4
        position = start + int.from_bytes(block[start - 4 : start])
        texts.append(block[start:position])
    kind = int.from_bytes(block[:4])
    return Picture(texts[2], text_of(texts[0]), kind if kind < 256 else 0, text_of(texts[1])) if texts[2] else None


def _picture_block(picture: Picture) -> bytes:
    texts = _sized(">I", picture.mime.encode()) + _sized(">I", picture.description.encode())
    return picture.kind.to_bytes(4) + texts + bytes(16) + _sized(">I", picture.data)  # 0 is "not stated"


def _sized(layout: str, data: bytes) -> bytes:
    return struct.pack(layout, len(data)) + data
