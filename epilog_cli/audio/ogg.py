"""The pages of an Ogg file. libsndfile reads the first stream in it, and does not say if there is more, or less."""

import os
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO, NamedTuple

from epilog_cli.audio.riff import MAX_METADATA, find, read_at

CAPTURE = b"OggS\0"
FIRST, LAST = 2, 4  # a page's flags: it begins or ends its stream
HEADER = 27  # bytes before a page's table of segments
SERIAL, CHECKSUM = slice(14, 18), slice(22, 26)  # in a page's header
MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))  # each byte with its bits in reverse


class Page(NamedTuple):
    start: int
    flags: int
    segments: bytes  # their lengths; one below 255 ends a packet

    @property
    def body(self) -> int:
        return self.start + HEADER + len(self.segments)

    @property
    def stop(self) -> int:
        return self.body + sum(self.segments)


def links(file: BinaryIO) -> list[int]:
    """Where each of the streams begins that follow one another."""
    starts, opening = [0], True
    for page in _pages(file):
        if page.flags & FIRST and not opening:
            starts.append(page.start)
        opening = bool(page.flags & FIRST)
    return starts


def is_multiplexed(file: BinaryIO) -> bool:
    """Whether several streams run side by side: a picture, or more tracks."""
    return sum(bool(page.flags & FIRST) for page in islice(_pages(file), 2)) > 1


def breaks_off(file: BinaryIO) -> bool:
    return not any(page.flags & LAST for page in _pages(file))


def headers(file: BinaryIO) -> tuple[bytes, bytes]:
    """The first two packets: the codec's set-up, and the comments."""
    packets = [bytearray()]
    for page in _pages(file):
        file.seek(page.body)
        for length in page.segments:
            packets[-1] += file.read(length)
            if length < 255:
                packets.append(bytearray())
        if len(packets) > 2 or len(packets[-1]) > MAX_METADATA:
            break
    return bytes(packets[0]), b"".join(packets[1:2])


def renumber(file: BinaryIO) -> None:
    """Replace the random serial number of the one stream in `file`, so that the same audio gives the same bytes.

    The new one is a hash of the stream, as streams that are joined need different numbers.
    """
    serial = 0
    for page in _pages(file):
        serial = zlib.crc32(read_at(file, page.body, page.stop - page.body), serial)
    for page in _pages(file):
        data = bytearray(read_at(file, page.start, page.stop - page.start))
        data[SERIAL], data[CHECKSUM] = serial.to_bytes(4, "little"), bytes(4)
        data[CHECKSUM] = _checksum(data)
        file.seek(page.start)
        file.write(data[:HEADER])


def _checksum(page: bytearray) -> bytes:
    """Ogg's CRC is zlib's with the bits in the other order, and with no inversion at either end."""
    mirrored = zlib.crc32(page.translate(MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4).translate(MIRRORED)


def _pages(file: BinaryIO) -> Iterator[Page]:
    """The pages that are whole. One that was cut short must not hide the stream that follows it."""
    end, start = file.seek(0, os.SEEK_END), find(file, CAPTURE, 0)
    while start is not None and len(head := read_at(file, start, HEADER + 255)) >= HEADER:
        page = Page(start, head[5], head[HEADER : HEADER + head[HEADER - 1]])
        if page.stop <= end:
            yield page
        start = page.stop if read_at(file, page.stop, len(CAPTURE)) == CAPTURE else find(file, CAPTURE, start + 1)
