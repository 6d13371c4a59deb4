"""Writing WAV, front to back: libsndfile drops metadata, cannot write to a pipe and does not turn to RF64."""

import functools
import io
import struct
from collections.abc import Iterable, Iterator

import numpy as np
import soundfile

from epilog_cli.audio import riff
from epilog_cli.audio.encoding import Encoding
from epilog_cli.audio.formats import BITS
from epilog_cli.audio.metadata import wav
from epilog_cli.audio.metadata.broadcast import Shape

PCM = 1
FORMAT_TAGS = {"FLOAT": 3, "DOUBLE": 3, "ALAW": 6, "ULAW": 7}


def wav_bytes(chunks: Iterable[np.ndarray], encoding: Encoding) -> Iterator[bytes]:
    """A whole file, piece by piece."""
    shape = Shape(encoding.rate, encoding.channels, encoding.frames, BITS[encoding.subtype])
    extras = wav.write(encoding.metadata, shape)
    if encoding.subtype in FORMAT_TAGS:
        extras.insert(0, riff.Chunk(b"fact", struct.pack("<I", min(encoding.frames, riff.MAX_SIZE))))
    yield riff.header(_fmt(encoding), extras, data_size=encoding.data_size, frames=encoding.frames)
    for chunk in chunks:
        yield _encode(chunk, encoding.subtype).tobytes()
    yield bytes(encoding.data_size % 2)


def _fmt(encoding: Encoding) -> bytes:
    """The body of the format chunk: extensible only for a layout, as more programs read the plain kind."""
    tag, bits, metadata = FORMAT_TAGS.get(encoding.subtype, PCM), BITS[encoding.subtype], encoding.metadata
    frame_size = encoding.channels * bits // 8
    common = struct.pack("<HIIHH", encoding.channels, encoding.rate, encoding.rate * frame_size, frame_size, bits)
    if metadata.channel_mask or metadata.ambisonic:
        extension = struct.pack("<HHII", 22, bits, metadata.channel_mask, tag)
        tail = riff.AMBISONIC_TAIL if metadata.ambisonic else riff.GUID_TAIL
        return struct.pack("<H", riff.EXTENSIBLE) + common + extension + tail
    return struct.pack("<H", tag) + common + (b"" if tag == PCM else bytes(2))


def _encode(chunk: np.ndarray, subtype: str) -> np.ndarray:
    """An array whose bytes are the samples as a WAV holds them."""
    if subtype in ("FLOAT", "DOUBLE"):
        return chunk.astype(f"<f{BITS[subtype] // 8}")
    if subtype in ("ULAW", "ALAW"):
        return _companding_table(subtype)[quantise(chunk, 16) + 32767]
    if subtype == "PCM_U8":
        return (quantise(chunk, 8) + 128).astype(np.uint8)
    if subtype == "PCM_24":
        return quantise(chunk, 24).reshape(-1, 1).view(np.uint8)[:, :3]
    return quantise(chunk, BITS[subtype]).astype(f"<i{BITS[subtype] // 8}")


def quantise(chunk: np.ndarray, bits: int) -> np.ndarray:
    """The nearest whole numbers of `bits` bits, as int32. The range is symmetric, so that none reads back as -1."""
    scale = 2.0 ** (bits - 1)
    scaled = np.multiply(chunk, scale, dtype=float).clip(1 - scale, scale - 1)
    return np.rint(scaled, out=scaled).astype("<i4", order="C")


@functools.cache
def _companding_table(subtype: str) -> np.ndarray:
    """libsndfile's G.711 byte for each value from -32767 to 32767."""
    table = io.BytesIO()
    soundfile.write(table, np.arange(-32767, 32768, dtype=np.int16), 8000, subtype, format="RAW")
    return np.frombuffer(table.getvalue(), np.uint8)
