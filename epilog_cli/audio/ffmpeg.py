"""Running ffmpeg and ffprobe, on local files only."""

import errno
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from epilog_cli.system.files import NO_ROOM

# Containers that hold their own audio. Playlists and scripts, which name other files or hosts, are not among them.
CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dss,dts,dv,eac3,flac,flv,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,"
    "nistsphere,ogg,rm,shn,tak,truehd,tta,voc,w64,wav,wv"
)
INSTALL = "install ffmpeg, with its ffprobe, and put it on the PATH."
LAST_WORDS = 1 << 14  # bytes that are kept of its messages; a damaged file gets one for every packet

Probe = dict[str, Any]  # a file or one of its streams, as ffprobe tells of it


class Failure(Exception):
    """ffmpeg gave up, for the cause in the message."""


def is_installed() -> bool:
    return bool(shutil.which("ffmpeg") and shutil.which("ffprobe"))


def url(path: Path) -> str:
    """A name that ffmpeg takes for neither an option nor a protocol."""
    return f"file:{path.absolute()}"


def source(path: Path) -> list[str]:
    """The options that open one of the user's files."""
    return ["-protocol_whitelist", "file", "-format_whitelist", CONTAINERS, "-i", url(path)]


def run(arguments: list[str], *, into: BinaryIO | None = None, feed: Iterable[bytes] = ()) -> str:
    """Run ffmpeg with `feed` on its stdin and its stdout going `into` a file. Returns its last complaint, if any."""
    return _run(["ffmpeg", "-nostdin", "-y", "-loglevel", "error", *arguments], into, feed)


def probe(path: Path, *questions: str) -> Probe:
    """What ffprobe says of a file: by default its format, streams and chapters. Tags keep bytes that are not UTF-8."""
    asked = questions or ("-show_format", "-show_streams", "-show_chapters")
    with tempfile.TemporaryFile() as answer:
        _run(["ffprobe", "-loglevel", "error", "-of", "json=sv=ignore", *asked, *source(path)], answer, ())
        answer.seek(0)
        return json.loads(answer.read().decode(errors="surrogateescape"), strict=False)


class Movie(NamedTuple):
    """A file that ffmpeg reads, with or without a picture."""

    path: Path
    found: Probe

    def streams(self, kind: str) -> list[Probe]:
        """Those of a `codec_type`. A cover is not "video" here, but "cover"."""
        return [stream for stream in self.found.get("streams", []) if kind_of(stream) == kind]


def kind_of(stream: Probe) -> str:
    return "cover" if stream.get("disposition", {}).get("attached_pic") else stream.get("codec_type", "data")


def tags_of(part: Probe) -> dict[str, str]:
    return {key.lower(): text for key, text in part.get("tags", {}).items()}


def _run(command: list[str], into: Any, feed: Iterable[bytes]) -> str:
    with tempfile.TemporaryFile() as messages:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=into or subprocess.DEVNULL, stderr=messages)
        try:
            if pipe := process.stdin:
                with suppress(BrokenPipeError), pipe:  # its message tells why it left
                    for data in feed:
                        pipe.write(data)
            process.wait()
        finally:
            process.kill()
            process.wait()
        messages.seek(max(0, messages.seek(0, os.SEEK_END) - LAST_WORDS))
        errors = messages.read().decode(errors="replace").strip()
    for number in NO_ROOM:  # some versions exit with 0 after these
        too_large = number == errno.EFBIG and -process.returncode == getattr(signal, "SIGXFSZ", None)
        if too_large or f": {os.strerror(number)}" in errors:
            raise OSError(number, os.strerror(number))
    if process.returncode:
        raise Failure(_cause(errors) or "stopped without a message")
    return _cause(errors)


def _cause(errors: str) -> str:
    lines = [line for line in errors.splitlines() if "Last message repeated" not in line] or [""]
    return re.sub(r"^\[.*?\] ", "", lines[-1].rpartition(": ")[2]).strip().rstrip(".")
