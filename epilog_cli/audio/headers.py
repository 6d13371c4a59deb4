"""The headers of AIFF, CAF, W64, AU and SPHERE files. libsndfile does not say when one disagrees with its file."""

import os
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from epilog_cli.audio import riff
from epilog_cli.audio.riff import Chunk, Span, read_at
from epilog_cli.system.errors import InputError


class Grammar(NamedTuple):
    """How a format lays out its chunks."""

    first: int  # the position of the first
    head: struct.Struct  # a chunk's name and size
    counted: int  # bytes of that head which the size includes
    align: int
    audio: bytes  # the name of the chunk with the audio,
    preamble: int  # and its bytes before the first sample


GRAMMARS = {
    "AIFF": Grammar(12, struct.Struct(">4sI"), 0, 2, b"SSND", 8),
    "CAF": Grammar(8, struct.Struct(">4sq"), 0, 1, b"data", 4),
    "W64": Grammar(40, struct.Struct("<4s12xq"), 24, 8, b"data", 0),
}
SIGNATURES = {
    "AIFF": re.compile(rb"FORM....AIF[FC]", re.DOTALL),
    "CAF": re.compile(rb"caff\x00\x01"),
    "W64": re.compile(rb"riff\x2e\x91\xcf\x11"),
    "AU": re.compile(rb"\.snd.{20}", re.DOTALL),
    "SPHERE": re.compile(rb"NIST_1A\n"),
}
W64_NAMES = {b"Vb\xf7\xab": b"mark", b"\xbc\x94_\x92": b"summ"}  # GUIDs that do not begin with a word
SLACK = 512  # bytes after the audio that pass for padding


class Header(NamedTuple):
    """`data` is the audio that is really there. Where the file's own header is wrong, `mended` is one for that."""

    container: str
    data: Span
    chunks: tuple[Chunk, ...] = ()
    mended: bytes | None = None
    warnings: tuple[str, ...] = ()


def read_header(file: BinaryIO) -> Header | None:
    """The header of `file`, or None if it has another format. Time and memory are bounded."""
    head, end = read_at(file, 0, 1024), file.seek(0, os.SEEK_END)
    container = next((name for name, signature in SIGNATURES.items() if signature.match(head)), None)
    if container in GRAMMARS:
        return _chunked(file, container, end)
    if container == "AU":
        return _au(file, head, end)
    return _sphere(head, end) if container else None


def _chunked(file: BinaryIO, container: str, end: int) -> Header:
    grammar = GRAMMARS[container]
    spans = list(_walk(file, grammar, grammar.first, end))
    chunk = next((span for span in spans if span.name == grammar.audio), None)
    if chunk is None or chunk.start + grammar.preamble > end:
        raise InputError("is damaged or ends before its audio begins. Copy or export it again.")
    declared = Span(chunk.name, chunk.start + grammar.preamble, max(0, chunk.size - grammar.preamble))
    if declared.size and declared.stop < end and read_at(file, declared.stop, 4) == b"caff":
        raise InputError("is several CAF files joined into one. Join their audio in an editor instead.")
    following = next((span for span in spans if span.start > chunk.start), None)
    followed = following is not None and following.stop <= end and bool(riff.CHUNK_NAME.fullmatch(following.name))
    data = _audio(file, declared, end, followed=followed)
    if data != declared:
        spans = spans[: spans.index(chunk)]

    chunks, room = [], riff.MAX_METADATA
    for span in spans:
        is_named = container == "W64" or riff.CHUNK_NAME.fullmatch(span.name) or span.name == b"(c) "
        if is_named and span.name != grammar.audio and 0 <= span.size <= room and span.stop <= end:
            chunks.append(Chunk(span.name, read_at(file, span.start, span.size)))
            room -= span.size
    open_ended = container == "CAF" and chunk.size == -1  # which that format allows
    warnings = () if open_ended else tuple(riff.length_warning(declared, data))
    if container == "W64":
        return _w64(Header(container, data, tuple(chunks), None, warnings), sound=data == declared and not following)
    mended = None
    if data != declared:
        mended = _with_size(file, container, chunk, data.size + grammar.preamble)
    return Header(container, data, tuple(chunks), mended, warnings)


def _walk(file: BinaryIO, grammar: Grammar, position: int, end: int) -> Iterator[Span]:
    for _ in range(riff.MAX_CHUNKS):
        if position + grammar.head.size > end:
            return
        name, size = grammar.head.unpack(read_at(file, position, grammar.head.size))
        span = Span(W64_NAMES.get(name, name), position + grammar.head.size, size - grammar.counted)
        yield span
        if span.size < 0:
            return
        position = span.stop + -span.size % grammar.align


def _audio(file: BinaryIO, declared: Span, end: int, *, followed: bool) -> Span:
    """The audio that is there. Into a pipe, sox writes its header twice before the audio and once after it."""
    start, signature = declared.start, read_at(file, 0, 8)
    if declared.size == 0 and read_at(file, start, 8) == signature and 2 * start <= end:
        closed = 3 * start <= end and read_at(file, end - start, 8) == signature
        return Span(declared.name, 2 * start, end - start * (2 + closed))
    if declared.stop <= end:
        rest = read_at(file, declared.stop, riff.TAIL)
        if followed or (declared.size and (len(rest) < SLACK or not any(rest) or rest.startswith(riff.TAGS))):
            return declared
    return declared._replace(size=end - start)


def _with_size(file: BinaryIO, container: str, chunk: Span, size: int) -> bytes:
    """All before the first sample, with `size` for the audio's `chunk`."""
    grammar = GRAMMARS[container]
    if chunk.start > riff.MAX_METADATA or (container == "AIFF" and chunk.start + size > riff.MAX_SIZE):
        raise InputError("is too large for its header to be mended. Export it again as WAV.")
    head = bytearray(read_at(file, 0, chunk.start + grammar.preamble))
    grammar.head.pack_into(head, chunk.start - grammar.head.size, chunk.name, size)
    if container == "AIFF":
        struct.pack_into(">I", head, 4, chunk.start + size - 8)
    return bytes(head)


def _w64(header: Header, *, sound: bool) -> Header:
    """libsndfile takes an extensible W64 for integers, and plays chunks after the audio. As a WAV it is read right."""
    fmt = dict(header.chunks).get(b"fmt ", b"")[:1024]
    if len(fmt) < 16:
        raise InputError("a W64 file whose header does not give its sample format. Copy or export it again.")
    if sound and int.from_bytes(fmt[:2], "little") != riff.EXTENSIBLE:
        return header
    return header._replace(mended=riff.header(fmt, [], data_size=header.data.size, frames=0))


def _au(file: BinaryIO, head: bytes, end: int) -> Header:
    start, size = struct.unpack_from(">II", head, 4)
    if not 24 <= start <= end:
        raise InputError("is damaged or ends before its audio begins. Copy or export it again.")
    chunks = (Chunk(b"ANNO", read_at(file, 24, min(start - 24, riff.MAX_METADATA))),)
    if size == riff.MAX_SIZE:  # "unknown", which the format allows
        return Header("AU", Span(b"data", start, end - start), chunks)
    declared = Span(b"data", start, size)
    data = _audio(file, declared, end, followed=False)
    mended = None if data == declared else struct.pack(">4sII12s", b".snd", 24, riff.MAX_SIZE, head[12:24])
    return Header("AU", data, chunks, mended, tuple(riff.length_warning(declared, data)))


def _sphere(head: bytes, end: int) -> Header:
    fields = {name: int(value) for name, value in re.findall(rb"(\w+) -i (\d{1,15})\n", head)}
    size = fields.get(b"sample_count", 0) * fields.get(b"channel_count", 1) * fields.get(b"sample_n_bytes", 1)
    declared, data = Span(b"data", len(head), size), Span(b"data", len(head), end - len(head))
    short = data.size < size and b"embedded" not in head  # that word marks compressed samples
    return Header("SPHERE", data, warnings=tuple(riff.length_warning(declared, data)) if short else ())
