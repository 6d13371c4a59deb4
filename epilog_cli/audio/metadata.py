"""What travels from a recording to its output besides the samples."""

import struct
from dataclasses import dataclass, field, replace

from epilog_cli.audio.riff import Chunk, Wave, pack

# libsndfile's names for text tags, and their fields in a WAV's INFO list.
INFO_FIELDS = {
    "title": b"INAM",
    "artist": b"IART",
    "album": b"IPRD",
    "comment": b"ICMT",
    "copyright": b"ICOP",
    "date": b"ICRD",
    "genre": b"IGNR",
    "tracknumber": b"ITRK",
}
TIMELINE = {b"bext": "timecode", b"iXML": "iXML", b"cue ": "markers"}
BEXT_NUMBERS = 338, "IIH"  # the offset and layout of the time reference and the version


@dataclass(frozen=True)
class Metadata:
    chunks: tuple[Chunk, ...] = ()  # of a WAV, little-endian, to be copied as they are
    tags: dict[str, str] = field(default_factory=dict)  # keyed as INFO_FIELDS
    channel_mask: int = 0

    def without_channel_layout(self) -> "Metadata":
        """For an output with other channels than its input."""
        chunks = tuple(chunk for chunk in self.chunks if chunk.name not in (b"chna", b"axml"))
        return replace(self, chunks=chunks, channel_mask=0)

    def wav_chunks(self) -> tuple[Chunk, ...]:
        """The chunks of a WAV output: those of a WAV input, else an INFO list of the tags."""
        if self.chunks or not self.tags:
            return self.chunks
        fields = (Chunk(INFO_FIELDS[name], text.encode() + b"\0") for name, text in self.tags.items())
        return (Chunk(b"LIST", b"INFO" + b"".join(map(pack, fields))),)

    def only_in_wav(self) -> list[str]:
        """What an editor would miss in any other container."""
        return [label for name, label in TIMELINE.items() if any(chunk.name == name for chunk in self.chunks)]


def gather(wave: Wave | None, tags: dict[str, str]) -> Metadata:
    tags = {name: text for name, text in tags.items() if name in INFO_FIELDS}
    if wave is None:
        return Metadata(tags=tags)
    chunks = wave.metadata if wave.order == "<" else tuple(filter(None, map(_from_rifx, wave.metadata)))
    return Metadata(chunks, tags, wave.channel_mask)


def _from_rifx(chunk: Chunk) -> Chunk | None:
    """A big-endian chunk as little-endian, or None if it is damaged or its layout is not known."""
    body = bytearray(chunk.body)
    try:
        if chunk.name == b"bext":
            _swap(body, *BEXT_NUMBERS)
        elif chunk.name == b"cue ":
            _swap(body, 0, "I" + "II4sIII" * (len(body) // 24))
        elif chunk.name == b"LIST":
            _swap_list(body)
        elif chunk.name in (b"smpl", b"plst", b"cart", b"chna"):
            return None
    except struct.error:
        return None
    return Chunk(chunk.name, bytes(body))


def _swap_list(body: bytearray) -> None:
    position = 4
    while position + 8 <= len(body):
        name, size = _swap(body, position, "4sI")
        _swap(body, position + 8, {b"labl": "I", b"note": "I", b"ltxt": "II4sHHHH"}.get(name, ""))
        position += 8 + size + size % 2


def _swap(body: bytearray, offset: int, layout: str) -> tuple:
    values = struct.unpack_from(">" + layout, body, offset)
    struct.pack_into("<" + layout, body, offset, *values)
    return values
