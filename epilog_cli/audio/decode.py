"""From any input to a file that libsndfile reads at any position, exactly, and as often as needed.

Plain PCM and float files are read in place. A pipe, a damaged WAV or a compressed file is first copied, mended or
decoded into a temporary file.
"""

import os
import shutil
import stat
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from epilog_cli.audio import limits, mp3, riff
from epilog_cli.audio.metadata import gather
from epilog_cli.system.errors import InputError
from epilog_cli.system.files import STREAM, temporary_file

UNCOMPRESSED = ("PCM_S8", "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")
UNKNOWN_LENGTH = 1 << 62  # libsndfile gives more frames than this for a stream that does not state its length
STEP = 4096  # frames decoded at a time; at most this many are lost before a damaged place


class Decoder:
    """Opens `path` as `self.sound`. Files and temporary files in `folder` last as long as `stack`."""

    def __init__(self, path: Path, stack: ExitStack, *, folder: Path | None, is_rir: bool) -> None:
        self._stack, self._folder, self._is_rir = stack, folder, is_rir
        self.warnings: list[str] = []
        file = self._seekable(path)
        if not file.read(1):
            raise InputError("is empty (0 bytes). Check how it was made or copied.")

        wave, lacks_length = riff.read_wave(file), mp3.lacks_length(file)
        if wave:
            limits.check_format(wave.rate, wave.channels)
            self.warnings += wave.warnings
        try:
            self.sound = self._open(self._mended(file, wave) if wave and not wave.regular else file)
            self.subtype: str = self.sound.subtype
        except soundfile.LibsndfileError:
            self.sound = self._open(self._through_ffmpeg(path, file))
            self.subtype = "PCM_24"  # enough for any soundtrack
        self.metadata = gather(wave, self.sound.copy_metadata())
        if lacks_length and self.sound.format == "MP3":
            self.sound = stack.enter_context(mp3.open_piped(self._reopened(file)))

        limits.check_format(self.sound.samplerate, self.sound.channels)
        if self.sound.frames < UNKNOWN_LENGTH:
            self._check_length(self.sound.frames)
        if self.sound.format == "FLAC" or self.sound.subtype not in UNCOMPRESSED:
            self.sound = self._decompressed(self.sound)
        if self.sound.frames == 0:
            raise InputError("holds no audio, only a header. Check how it was recorded or exported.")

    def _seekable(self, path: Path) -> BinaryIO:
        """The file itself, or a copy of all that comes through it if it is a pipe."""
        if path == STREAM:
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("nothing is piped in. Pipe audio to epilog, or name a file.")
            pipe = sys.stdin.buffer
        elif stat.S_ISFIFO(path.stat().st_mode):
            pipe = self._stack.enter_context(path.open("rb"))
        elif path.is_file():
            return self._stack.enter_context(path.open("rb"))
        else:
            raise InputError(f"is a {'folder' if path.is_dir() else 'device'}. Name an audio file.")
        copy = temporary_file(self._stack, self._folder)
        shutil.copyfileobj(pipe, copy)
        copy.seek(0)
        return copy

    def _mended(self, file: BinaryIO, wave: riff.Wave) -> BinaryIO:
        """The audio of `wave` under a header that tells the truth."""
        copy = temporary_file(self._stack, self._folder)
        head = riff.header(wave.fmt, [], data_size=wave.data.size, frames=0, order=wave.order)
        copy.write(head)
        file.seek(wave.data.start)
        shutil.copyfileobj(file, copy)
        copy.truncate(len(head) + wave.data.size)
        return copy

    def _through_ffmpeg(self, path: Path, file: BinaryIO) -> BinaryIO:
        from epilog_cli.audio import ffmpeg

        if path == STREAM or not path.is_file():  # ffmpeg has to seek in an m4a, and for that it needs a name
            folder = self._stack.enter_context(tempfile.TemporaryDirectory(".part", ".epilog-", self._folder))
            path = Path(folder, "piped")
            with path.open("wb") as named:
                shutil.copyfileobj(self._reopened(file), named)
        copy = temporary_file(self._stack, self._folder)
        self.warnings += ffmpeg.decode(path, copy, seconds=limits.MAX_RIR_SECONDS + 1 if self._is_rir else None)
        return copy

    def _decompressed(self, sound: soundfile.SoundFile) -> soundfile.SoundFile:
        """Decode once from start to end: codecs seek inexactly or not at all, and their headers may be wrong."""
        copy, frames, damaged = temporary_file(self._stack, self._folder), 0, False
        sound.seekable = lambda: False  # else soundfile seeks after each read, which makes an MP3 click
        try:
            while len(block := sound.read(STEP, dtype="float32")):
                copy.write(np.asarray(block, "<f4").tobytes())
                frames += len(block)
                self._check_length(frames)
        except soundfile.LibsndfileError:
            damaged = True
        if damaged and frames == 0:
            raise InputError("is damaged: none of its audio can be decoded. Copy or export it again.")
        if damaged or frames + STEP < sound.frames < UNKNOWN_LENGTH:
            self.warnings.append(f"cut short or damaged after {frames / sound.samplerate:.2f} s, which are used.")
        layout = {"samplerate": sound.samplerate, "channels": sound.channels}
        return self._open(copy, format="RAW", subtype="FLOAT", endian="LITTLE", **layout)

    def _check_length(self, frames: int) -> None:
        if self._is_rir:
            limits.check_rir_length(frames, self.sound.samplerate)

    def _open(self, file: BinaryIO, **layout: object) -> soundfile.SoundFile:
        """By descriptor, so that neither the name's extension nor its encoding matters."""
        return self._stack.enter_context(soundfile.SoundFile(_rewound(file), **layout))

    def _reopened(self, file: BinaryIO) -> BinaryIO:
        """`file` from its start, after libsndfile has moved about in it behind Python's buffer."""
        return self._stack.enter_context(os.fdopen(_rewound(file), "rb"))


def _rewound(file: BinaryIO) -> int:
    """A new descriptor for `file`, at its start."""
    file.flush()
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    return os.dup(file.fileno())
