"""Files that are several in a row: joined with `cat`, or recorded from a stream across a change of programme."""

import os
import struct
from collections.abc import Iterator
from typing import BinaryIO

from epilog_cli.audio import mp3, ogg
from epilog_cli.audio.riff import find, read_at

FLAC_START = b"fLaC\0\0\0\x22"  # and a first block that is not the last
EBML, EBML_VERSION, SEGMENT = b"\x1a\x45\xdf\xa3", b"\x42\x86\x81\x01", b"\x18\x53\x80\x67"  # Matroska's first elements
SHORTEST = 48  # bytes; a smaller size in a header stands for "unknown"


def part_starts(file: BinaryIO) -> list[int]:
    """Where each part of `file` begins. Most files have one."""
    signature = read_at(file, mp3.after_id3(file), 4)
    if signature == b"OggS":
        return ogg.links(file)
    if signature == b"fLaC":
        return [0, *_later_flacs(file)]
    if read_at(file, 0, 4) == EBML:
        return [0, *_later_matroskas(file)]
    if read_at(file, 4, 4) == b"ftyp":
        return [0, *_later_mp4s(file)]
    return mp3.parts(file) if mp3.is_mp3(file) else [0, *_later_sized(file)]


def _later_flacs(file: BinaryIO) -> Iterator[int]:
    start: int | None = mp3.after_id3(file)
    while start is not None and (start := find(file, FLAC_START[:4], start + 4)) is not None:
        if read_at(file, start + 4, 4) in (FLAC_START[4:], b"\x80" + FLAC_START[5:]):
            yield start


def _later_matroskas(file: BinaryIO) -> Iterator[int]:
    """A live recording states no size, and has to be searched."""
    start: int | None = 0
    while start is not None and (start := find(file, EBML, start + max(len(EBML), _segment_end(file, start)))):
        if EBML_VERSION in read_at(file, start, 16):
            yield start


def _segment_end(file: BinaryIO, start: int) -> int:
    """The bytes from `start` to the end of a Matroska file's one segment, or 0 if that is not stated."""
    before, _, after = read_at(file, start, 256).partition(SEGMENT)
    width = 9 - after[0].bit_length() if after else 0  # a size's first byte tells how many it has
    size = int.from_bytes(after[:width]) & (1 << 7 * width) - 1
    end = len(before) + len(SEGMENT) + width + size
    return end if width and size + 1 < 1 << 7 * width and start + end <= file.seek(0, os.SEEK_END) else 0


def _later_mp4s(file: BinaryIO) -> Iterator[int]:
    start, end = 0, file.seek(0, os.SEEK_END)
    while start + 16 <= end:
        size, name, large = struct.unpack(">I4sQ", read_at(file, start, 16))
        if name == b"ftyp" and start:
            yield start
        if (size := large if size == 1 else size) < 8:
            return
        start += size


def _later_sized(file: BinaryIO) -> Iterator[int]:
    start, end = 0, file.seek(0, os.SEEK_END)
    while (size := _stated_size(read_at(file, start, 28))) >= SHORTEST and start + size < end:
        ends = (start + size, start + size + 1)  # with a pad byte
        start = next((at for at in ends if _stated_size(read_at(file, at, 28))), 0)
        if not start:
            return
        yield start


def _stated_size(head: bytes) -> int:
    """The size of the WAV, AIFF, W64 or AU file that begins with `head`, or 0."""
    if len(head) < 28:
        return 0
    match head[:4], head[8:12]:
        case b"RIFF", b"WAVE":
            return 8 + struct.unpack_from("<I", head, 4)[0]
        case (b"RIFX", b"WAVE") | (b"FORM", b"AIFF" | b"AIFC"):
            return 8 + struct.unpack_from(">I", head, 4)[0]
        case b"RF64" | b"BW64", b"WAVE":
            return 8 + struct.unpack_from("<Q", head, 20)[0]
        case b"riff", b"\xa5\xd6\x28\xdb":
            return struct.unpack_from("<Q", head, 16)[0]
        case b".snd", _:
            return sum(struct.unpack_from(">II", head, 4))
    return 0
