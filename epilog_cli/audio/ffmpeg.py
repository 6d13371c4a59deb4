"""Decoding by ffmpeg, for what libsndfile cannot read: m4a, video and the like."""

import os
import re
import shutil
import struct
import subprocess
from pathlib import Path
from typing import BinaryIO

from epilog_cli.audio.riff import read_wave
from epilog_cli.system.errors import InputError

# Containers that hold their own audio. Playlists and scripts, which name other files or hosts, are not among them.
CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dss,dts,dv,eac3,flac,flv,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,"
    "nistsphere,ogg,rm,shn,tak,truehd,tta,w64,wav,wv"
)
DS64_SIZES = 20  # the offset in an RF64 file of its own size and its audio's


def decode(path: Path, into: BinaryIO, *, seconds: float | None) -> list[str]:
    """Write the first audio track of `path`, or its first `seconds`, to `into` as a float RF64. Returns warnings."""
    program = shutil.which("ffmpeg")
    if program is None:
        raise InputError(
            "not a readable WAV, FLAC, AIFF, Ogg or MP3 file. For m4a, video and other formats, install ffmpeg and "
            "put it on the PATH."
        )
    source = ["-protocol_whitelist", "file", "-format_whitelist", CONTAINERS, "-i", f"file:{path.absolute()}"]
    track = ["-map", "0:a:0", *(["-t", str(seconds)] if seconds else [])]
    target = ["-c:a", "pcm_f32le", "-fflags", "+bitexact", "-f", "wav", "-rf64", "always", "pipe:1"]
    command = [program, "-nostdin", "-loglevel", "error", *source, *track, *target]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=into, stderr=subprocess.PIPE)
    errors = done.stderr.decode(errors="replace").strip()
    if "matches no streams" in errors:
        raise InputError("has no audio track. Check that it is the right file.")
    if done.returncode or "No space left" in errors:
        raise InputError(f"cannot be read as audio (ffmpeg: {_cause(errors)}). Check that it plays.")
    _fill_in_sizes(into)
    return [f"damaged (ffmpeg: {_cause(errors)}). What could be decoded is used."] if errors else []


def _cause(errors: str) -> str:
    last = errors.rpartition("\n")[2].rpartition(": ")[2]
    return re.sub(r"^\[.*?\] ", "", last).rstrip(".") or "stopped without a message"


def _fill_in_sizes(file: BinaryIO) -> None:
    """ffmpeg takes its stdout for a pipe, so it does not go back to write the sizes."""
    if wave := read_wave(file):
        size = file.seek(0, os.SEEK_END)
        file.seek(DS64_SIZES)
        file.write(struct.pack("<QQ", size - 8, size - wave.data.start))
        file.flush()
