"""The boxes of a MOV or MP4 file's index, `moov`, as a tree that can be changed and written back."""

import os
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from epilog_cli.audio.ffmpeg import Movie, Probe
from epilog_cli.audio.riff import MAX_CHUNKS, read_at

# The boxes that hold others, each with the number of its own bytes before them.
PARENTS = dict.fromkeys((b"moov", b"trak", b"edts", b"tref", b"mdia", b"minf", b"stbl"), 0) | {b"stsd": 8}
LARGEST_INDEX = 1 << 28  # bytes; an hour of video has about 4 MB
DEEPEST = 6  # a sample description lies this far below the index
PICTURE_FIELDS = 78  # bytes before the boxes in the description of a picture
SOUND_FIELDS = {0: 28, 1: 44, 2: 64}  # the same for a sound, by the description's version


@dataclass
class Box:
    name: bytes
    data: bytes = b""  # what comes before the children
    children: list["Box"] = field(default_factory=list)

    def find(self, *names: bytes) -> "Box | None":
        """The first descendant along that path."""
        child = next((child for child in self.children if child.name == names[0]), None)
        return child.find(*names[1:]) if child and names[1:] else child

    def data_of(self, *names: bytes) -> bytes:
        """That descendant's data, or none."""
        return found.data if (found := self.find(*names)) else b""

    def put(self, new: "Box", *, before: bytes | None = None) -> None:
        """Replace the child of that name. If there is none, `new` goes `before` another, or last."""
        names = [child.name for child in self.children]
        if new.name in names:
            self.children[names.index(new.name)] = new
        else:
            self.children.insert(names.index(before) if before and before in names else len(names), new)

    def remove(self, *names: bytes) -> None:
        self.children = [child for child in self.children if child.name not in names]

    def opened(self, fields: int) -> "Box":
        """The same with the boxes that follow so many bytes of its data as children, if that is what they are."""
        children = _parse(self.data[fields:], DEEPEST)
        return Box(self.name, self.data[:fields], children) if children else self

    def __bytes__(self) -> bytes:
        body = self.data + b"".join(map(bytes, self.children))
        return struct.pack(">I4s", 8 + len(body), self.name) + body


def read_index(path: Path) -> Box:
    """The file's `moov`, which is empty if there is none or it is damaged."""
    with path.open("rb") as file:
        start, size = _index_place(file)
        found = _parse(read_at(file, start, size), 0) if size <= LARGEST_INDEX else []
    return found[0] if found else Box(b"moov")


def index_of(movie: Movie) -> Box:
    """Empty for another kind of file."""
    return read_index(movie.path) if movie.found["format"]["format_name"].startswith("mov") else Box(b"moov")


def write_index(path: Path, index: Box) -> None:
    """Replace the index of a file that ends with it, as ffmpeg's do. The media stay where they are."""
    with path.open("r+b") as file:
        start, size = _index_place(file)
        if not size or start + size != file.seek(0, os.SEEK_END):
            raise ValueError("the index is not at the end of the file")
        file.seek(start)
        file.write(bytes(index))
        file.truncate()


def tracks_of(index: Box) -> dict[int, Box]:
    """By their ids."""
    return {after_dates(box.data_of(b"tkhd")): box for box in index.children if box.name == b"trak"}


def track_id(stream: Probe) -> int:
    """The id of the track that ffprobe describes as `stream`, or 0."""
    return int(stream.get("id", "0"), 16)


def track_of(index: Box, stream: Probe) -> Box:
    """Empty if there is none."""
    return tracks_of(index).get(track_id(stream), Box(b"trak"))


def descriptions(track: Box) -> list[Box]:
    """Of the track's samples: mostly one, which is named for its codec. The list is the track's own."""
    table = track.find(b"mdia", b"minf", b"stbl", b"stsd")
    return table.children if table else []


def opened_sound(description: Box) -> Box:
    return description.opened(SOUND_FIELDS.get(int.from_bytes(description.data[8:10]), len(description.data)))


def time_width(header: bytes) -> int:
    """The bytes of a date or a duration in a box, by its version."""
    return 8 if header[:1] == b"\1" else 4


def after_dates(header: bytes) -> int:
    """The number after the two dates of a header: the id in `tkhd`, and the ticks per second in `mvhd` and `mdhd`."""
    start = 4 + 2 * time_width(header)
    return int.from_bytes(header[start : start + 4])


def _index_place(file: BinaryIO) -> tuple[int, int]:
    start = 0
    for _ in range(MAX_CHUNKS):
        name, _head, size = _header(read_at(file, start, 16), file.seek(0, os.SEEK_END) - start)
        if not size or name == b"moov":
            return start, size
        start += size
    return 0, 0


def _header(head: bytes, room: int) -> tuple[bytes, int, int]:
    """A box's name, the size of its header, and its whole size: 0 if it does not fit into `room`."""
    stated, length = int.from_bytes(head[:4]), 8
    if stated == 1:
        stated, length = int.from_bytes(head[8:16]), 16
    size = stated or room
    return head[4:8], length, size if length <= size <= room else 0


def _parse(data: bytes, depth: int) -> list[Box]:
    """The boxes that fill `data`, or none if it is something else. QuickTime may end them with four zeros."""
    boxes, start = [], 0
    while start + 8 <= len(data):
        name, head, size = _header(data[start : start + 16], len(data) - start)
        if not size:
            return []
        box = Box(name, data[start + head : start + size])
        if name in PARENTS and depth < DEEPEST and (children := _parse(box.data[PARENTS[name] :], depth + 1)):
            box = Box(name, box.data[: PARENTS[name]], children)
        boxes.append(box)
        start += size
    return boxes
