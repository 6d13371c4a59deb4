"""Writing audio, chunk by chunk.

WAV is written here, front to back, because libsndfile drops an editor's metadata, cannot write WAV to a pipe and does
not turn to RF64 by itself. It writes the other containers.
"""

import functools
import io
import os
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from epilog_cli.audio import riff
from epilog_cli.audio.formats import BITS, container_for
from epilog_cli.audio.metadata import Metadata
from epilog_cli.system.errors import InputError
from epilog_cli.system.files import atomic, check_outputs

PCM = 1
FORMAT_TAGS = {"FLOAT": 3, "DOUBLE": 3, "ALAW": 6, "ULAW": 7}
GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
STEP = 1 << 15  # frames encoded at a time; libsndfile's Vorbis encoder overflows the stack on long writes


@dataclass(frozen=True)
class Encoding:
    """All that must be known of a file before its first sample."""

    container: str  # a key of formats.SUBTYPES
    subtype: str
    rate: int
    channels: int
    frames: int
    metadata: Metadata = field(default_factory=Metadata)

    def check(self) -> None:
        """Refuse what the container cannot hold, such as nine channels of FLAC or an MP3 at 96 kHz."""
        if self.container == "WAV":
            return
        if self.container == "AIFF" and self.data_size > riff.MAX_SIZE - (1 << 20):
            raise InputError("AIFF cannot hold more than 4 GiB. Write a .wav instead.")
        try:
            with _open(io.BytesIO(), self) as sound:
                sound.write(np.zeros((1, self.channels)))
        except soundfile.LibsndfileError as error:
            audio = f"{self.channels} channel{'s' * (self.channels > 1)} at {self.rate} Hz"
            raise InputError(f"{self.container} cannot hold {audio}. Write a .wav instead.") from error

    @property
    def data_size(self) -> int:
        return self.frames * self.channels * BITS[self.subtype] // 8


def write_audio(path: Path, samples: np.ndarray, rate: int, *, subtype: str, force: bool) -> None:
    """Write `samples`, (frames,) or (frames, channels), whole or not at all. The extension picks the container."""
    samples = samples[:, None] if samples.ndim == 1 else samples
    encoding = Encoding(container_for(path, subtype), subtype, rate, samples.shape[1], len(samples))
    encoding.check()
    check_outputs([path], protected=[], force=force)
    with atomic(path, force=force) as temporary, temporary.open("w+b") as file:
        write_stream(file, [samples], encoding)


def write_stream(file: BinaryIO, chunks: Iterable[np.ndarray], encoding: Encoding) -> None:
    """Write `chunks`, each (frames, channels) with full scale at 1. For a WAV, `file` may be a pipe."""
    write = _write_wav if encoding.container == "WAV" else _write_with_libsndfile
    write(file, _checked(chunks, encoding.frames), encoding)
    file.flush()


def _checked(chunks: Iterable[np.ndarray], frames: int) -> Iterator[np.ndarray]:
    """The same audio in short steps. A NaN would be written as full scale, and a wrong length belie the header."""
    for chunk in chunks:
        if not np.isfinite(chunk).all():
            raise ValueError("the audio to write is not finite")
        frames -= len(chunk)
        for start in range(0, len(chunk), STEP):
            yield chunk[start : start + STEP]
    if frames:
        raise ValueError(f"the audio to write is off its length by {-frames} frames")


def _write_wav(file: BinaryIO, chunks: Iterable[np.ndarray], encoding: Encoding) -> None:
    extras = list(encoding.metadata.wav_chunks())
    if encoding.subtype in FORMAT_TAGS:
        extras.insert(0, riff.Chunk(b"fact", struct.pack("<I", min(encoding.frames, riff.MAX_SIZE))))
    file.write(riff.header(_fmt(encoding), extras, data_size=encoding.data_size, frames=encoding.frames))
    for chunk in chunks:
        file.write(_encode(chunk, encoding.subtype).tobytes())
    file.write(bytes(encoding.data_size % 2))


def _fmt(encoding: Encoding) -> bytes:
    """The body of the format chunk: extensible only for a channel mask, as more programs read the plain kind."""
    tag, bits = FORMAT_TAGS.get(encoding.subtype, PCM), BITS[encoding.subtype]
    frame_size = encoding.channels * bits // 8
    common = struct.pack("<HIIHH", encoding.channels, encoding.rate, encoding.rate * frame_size, frame_size, bits)
    if mask := encoding.metadata.channel_mask:
        return struct.pack("<H", riff.EXTENSIBLE) + common + struct.pack("<HHIH", 22, bits, mask, tag) + GUID_TAIL
    return struct.pack("<H", tag) + common + (b"" if tag == PCM else bytes(2))


def _encode(chunk: np.ndarray, subtype: str) -> np.ndarray:
    """An array whose bytes are the samples as a WAV holds them."""
    if subtype in ("FLOAT", "DOUBLE"):
        return chunk.astype(f"<f{BITS[subtype] // 8}")
    if subtype in ("ULAW", "ALAW"):
        return _companding_table(subtype)[_quantise(chunk, 16) + 32767]
    if subtype == "PCM_U8":
        return (_quantise(chunk, 8) + 128).astype(np.uint8)
    if subtype == "PCM_24":
        return _quantise(chunk, 24).reshape(-1, 1).view(np.uint8)[:, :3]
    return _quantise(chunk, BITS[subtype]).astype(f"<i{BITS[subtype] // 8}")


def _quantise(chunk: np.ndarray, bits: int) -> np.ndarray:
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


def _write_with_libsndfile(file: BinaryIO, chunks: Iterable[np.ndarray], encoding: Encoding) -> None:
    bits = BITS[encoding.subtype] if encoding.subtype.startswith("PCM") else None
    try:
        with _open(os.dup(file.fileno()), encoding) as sound:
            for name, text in encoding.metadata.tags.items():
                with suppress(soundfile.LibsndfileError):  # not every container has tags
                    setattr(sound, name, text)
            for chunk in chunks:
                sound.write(_quantise(chunk, bits) << (32 - bits) if bits else chunk)
    except (soundfile.LibsndfileError, AssertionError):  # soundfile asserts that all was written
        _check_room(file)
        raise
    _check_room(file)


def _check_room(file: BinaryIO) -> None:
    """Raise the disk's own error if it is full: libsndfile hides the cause, and overlooks a failure as it closes."""
    size = file.seek(0, os.SEEK_END)
    file.write(bytes(4096))
    file.flush()
    file.truncate(size)


def _open(file: int | BinaryIO, encoding: Encoding) -> soundfile.SoundFile:
    container = "OGG" if encoding.container == "OPUS" else encoding.container
    return soundfile.SoundFile(file, "w", encoding.rate, encoding.channels, encoding.subtype, format=container)
