"""The pages of an Ogg file. libsndfile reads the first stream in it, and does not say if there is more, or less."""

import os
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO, NamedTuple

from epilog_cli.audio.riff import MAX_METADATA, find, read_at

CAPTURE = b"OggS\0"
FIRST, LAST = 2, 4  # a page's flags: it begins or ends its stream
HEADER = 27  # bytes before a page's table of segments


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


def _pages(file: BinaryIO) -> Iterator[Page]:
    """The pages that are whole. One that was cut short must not hide the stream that follows it."""
    end, start = file.seek(0, os.SEEK_END), find(file, CAPTURE, 0)
    while start is not None and len(head := read_at(file, start, HEADER + 255)) >= HEADER:
        page = Page(start, head[5], head[HEADER : HEADER + head[HEADER - 1]])
        if page.stop <= end:
            yield page
        start = page.stop if read_at(file, page.stop, len(CAPTURE)) == CAPTURE else find(file, CAPTURE, start + 1)
