"""Writing audio, chunk by chunk: WAV by `wav_writer.py`, videos and m4a by `mux.py`, and the rest by libsndfile."""

import io
import os
import shutil
import struct
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from epilog_cli.audio import ffmpeg, mux, ogg, riff
from epilog_cli.audio.encoding import PLAIN_TAGS, Encoding
from epilog_cli.audio.formats import BITS, MUXERS, container_for
from epilog_cli.audio.metadata import ape, apple, id3, vorbis
from epilog_cli.audio.metadata.model import by_name
from epilog_cli.audio.rates import resampled
from epilog_cli.audio.wav_writer import quantise, wav_bytes
from epilog_cli.audio.workspace import Workspace
from epilog_cli.system.errors import InputError
from epilog_cli.system.files import atomic, check_outputs

STEP = 1 << 15  # frames encoded at a time; libsndfile's Vorbis encoder overflows the stack on long writes
MP4_CHANNELS = 8
AIFF_HEAD = 128  # bytes within which libsndfile's PEAK chunk begins
LARGEST_FLOAT = float(np.finfo(np.float32).max)
OPUS_LEVEL = 0.75  # 68 kbit/s a channel; libsndfile's default is a telephone's quality at low rates


def check(encoding: Encoding) -> None:
    """Refuse what the container cannot hold, such as nine channels of FLAC."""
    container, channels = encoding.container, encoding.channels
    audio = f"{channels} channel{'s' * (channels > 1)} at {encoding.rate} Hz"
    refusal = InputError(f"{container} cannot hold {audio}. Write a .wav instead.")
    if container == "AIFF" and encoding.data_size > riff.MAX_SIZE - 2 * riff.MAX_METADATA:
        raise InputError("AIFF cannot hold more than 4 GiB. Write a .wav instead.")
    if container in ("M4A", "MP4") and channels > MP4_CHANNELS:
        raise refusal
    if container in MUXERS and not ffmpeg.is_installed():
        raise InputError(f"{container} is written by ffmpeg. Write a .wav instead, or {ffmpeg.INSTALL}")
    if container not in ("WAV", *MUXERS):
        try:
            with _open(io.BytesIO(), encoding) as sound:
                sound.write(np.zeros((1, channels)))
        except soundfile.LibsndfileError as error:
            raise refusal from error


def write_audio(path: Path, samples: np.ndarray, rate: int, *, subtype: str, force: bool) -> None:
    """Write `samples`, (frames,) or (frames, channels), whole or not at all. The extension picks the container."""
    samples = samples[:, None] if samples.ndim == 1 else samples
    encoding = Encoding(container_for(path, subtype), subtype, rate, samples.shape[1], len(samples))
    check(encoding)
    check_outputs([path], protected=[], force=force)
    with atomic(path, force=force) as temporary:
        write_file(temporary, [samples], encoding)


def write_stream(pipe: BinaryIO, chunks: Iterable[np.ndarray], encoding: Encoding) -> None:
    """Write `chunks`, each (frames, channels) with full scale at 1, as a WAV."""
    pipe.writelines(wav_bytes(_checked(chunks, encoding), encoding))
    pipe.flush()


def write_file(path: Path, chunks: Iterable[np.ndarray], encoding: Encoding) -> list[str]:
    """The same in any container. Returns the metadata that turned out to have no place in it."""
    if encoding.container == "WAV":
        with path.open("wb") as file:
            write_stream(file, chunks, encoding)
        return []
    chunks = resampled(_checked(chunks, encoding), encoding.rate, encoding.stored_rate)
    if (order := encoding.channel_order) != sorted(order):
        chunks = (chunk[:, order] for chunk in chunks)
    with ExitStack() as stack:
        space = Workspace(stack, path.parent)
        try:
            if encoding.container in MUXERS:
                return mux.write(path, chunks, encoding, space.named_folder())
            if encoding.container in ("OGG", "OPUS"):
                return _write_ogg(path, chunks, encoding, space)
        except ffmpeg.Failure as failure:
            raise InputError(f"cannot be written (ffmpeg: {failure}). Write a .wav instead.") from None
        return _write_tagged(stack.enter_context(path.open("w+b")), chunks, encoding, space)


def _checked(chunks: Iterable[np.ndarray], encoding: Encoding) -> Iterator[np.ndarray]:
    """The same audio in short steps. A NaN would be written as full scale, and a wrong length belie the header."""
    frames = encoding.frames
    for chunk in chunks:
        peak = np.abs(chunk).max(initial=0)
        if not np.isfinite(peak):
            raise ValueError("the audio to write is not finite")
        if peak > LARGEST_FLOAT and encoding.subtype != "DOUBLE":
            raise InputError(f"samples of {peak:.0e} are too large for {encoding.subtype}. Pass --subtype DOUBLE.")
        frames -= len(chunk)
        for start in range(0, len(chunk), STEP):
            yield chunk[start : start + STEP]
    if frames:
        raise ValueError(f"the audio to write is off its length by {-frames} frames")


def _write_tagged(file: BinaryIO, chunks: Iterable[np.ndarray], encoding: Encoding, space: Workspace) -> list[str]:
    """libsndfile writes the audio bare, as it knows few tags and garbles some. They are put before or after it."""
    metadata, rate, channels, frames = encoding.metadata, encoding.rate, encoding.channels, encoding.frames
    if encoding.container == "FLAC" and (blocks := vorbis.flac_blocks(metadata, rate, channels, frames)):
        fitting = [block for block in blocks if len(block[1]) < vorbis.MAX_BLOCK]
        vorbis.copy_flac(_encode(space.file(), chunks, encoding), file, fitting)
        return ["cover"] if fitting != blocks else []
    if encoding.container == "MP3" and ((tag := id3.write(metadata, rate, frames, chapters=True)) or metadata.ape):
        file.write(tag)
        shutil.copyfileobj(space.reopened(_encode(space.file(), chunks, encoding)), file)
        file.write(ape.write(metadata.ape))
        return []
    size = _encode(file, chunks, encoding).seek(0, os.SEEK_END)
    if encoding.container == "AIFF" and encoding.subtype in ("FLOAT", "DOUBLE"):
        _clear_peak_time(file)
        file.seek(size)
    if encoding.container == "AIFF" and (tail := apple.aiff_chunks(metadata, rate, channels, frames)):
        size += file.write(bytes(size % 2) + tail)
        file.seek(4)
        file.write(struct.pack(">I", size - 8))
    if encoding.container == "CAF" and (tail := apple.caf_chunks(metadata, channels)):
        file.seek(size - encoding.data_size % 2)  # libsndfile pads the audio, which CAF does not
        file.write(tail)
    return []


def _clear_peak_time(file: BinaryIO) -> None:
    """libsndfile puts the time of day into a float AIFF, and a job that is run again has to give the same bytes."""
    if (start := riff.read_at(file, 0, AIFF_HEAD).find(b"PEAK")) >= 0:
        file.seek(start + 12)  # after the chunk's name, size and version
        file.write(bytes(4))


def _write_ogg(path: Path, chunks: Iterable[np.ndarray], encoding: Encoding, space: Workspace) -> list[str]:
    metadata = encoding.metadata
    texts = by_name(metadata.all_tags)
    plain = {"tracknumber" if name == "track" else name: text for name, text in texts.items() if name in PLAIN_TAGS}
    rich = (len(plain) < len(texts) or metadata.pictures or metadata.markers) and ffmpeg.is_installed()
    bare = space.named_folder() / "bare" if rich else path
    with bare.open("w+b") as file:
        _encode(file, chunks, encoding, plain)
    if rich:
        mux.tag_ogg(bare, path, encoding, bare.parent)
    with path.open("r+b") as file:
        ogg.renumber(file)
    return ["further pictures"] if rich and len(metadata.pictures) > 1 else []


def _encode(
    file: BinaryIO, chunks: Iterable[np.ndarray], encoding: Encoding, strings: dict[str, str] | None = None
) -> BinaryIO:
    """libsndfile only borrows the descriptor, so that none stays open: Windows does not rename an open file."""
    bits = BITS[encoding.subtype] if encoding.subtype.startswith("PCM") else None
    try:
        with _open(file.fileno(), encoding) as sound:
            for name, text in (strings or {}).items():
                setattr(sound, name, text)
            for chunk in chunks:
                for step in np.split(chunk, range(STEP, len(chunk), STEP)):
                    sound.write(quantise(step, bits) << (32 - bits) if bits else step)
    except (soundfile.LibsndfileError, AssertionError):  # soundfile asserts that all was written
        _check_room(file)
        raise
    _check_room(file)
    return file


def _check_room(file: BinaryIO) -> None:
    """Raise the disk's own error if it is full: libsndfile hides the cause, and overlooks a failure as it closes."""
    size = file.seek(0, os.SEEK_END)
    file.write(bytes(4096))
    file.flush()
    file.truncate(size)


def _open(file: int | BinaryIO, encoding: Encoding) -> soundfile.SoundFile:
    container = "OGG" if encoding.container == "OPUS" else encoding.container
    layout = encoding.stored_rate, encoding.channels, encoding.subtype
    level = OPUS_LEVEL if encoding.container == "OPUS" else None
    return soundfile.SoundFile(file, "w", *layout, format=container, compression_level=level, closefd=False)
