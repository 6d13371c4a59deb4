"""Running ffmpeg and ffprobe, on local files only."""

import errno
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, BinaryIO, NamedTuple

from epilog_cli.system.files import NO_ROOM
from epilog_cli.system.streams import is_closed_pipe

# Containers that hold their own audio. Playlists and scripts, which name other files or hosts, are not among them.
CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dss,dts,dv,eac3,flac,flv,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,"
    "nistsphere,ogg,rm,shn,tak,truehd,tta,voc,w64,wav,wv"
)
INSTALL = "install ffmpeg, with its ffprobe, and put it on the PATH."
KEPT_BYTES = 1 << 14  # from each end of its messages; a damaged file gets one for every packet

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
    """Run ffmpeg with `feed` on its stdin and its stdout going `into` a file. Returns its first complaint, if any."""
    return _run(["ffmpeg", "-nostdin", "-y", "-loglevel", "error", *arguments], into, feed)


def probe(path: Path, *questions: str) -> Probe:
    """What ffprobe says of a file: by default its format, streams and chapters. Tags keep bytes that are not UTF-8."""
    asked = questions or ("-show_format", "-show_streams", "-show_chapters")
    with tempfile.TemporaryFile() as answer:
        _run(["ffprobe", "-loglevel", "error", "-of", "json=sv=ignore", *asked, *source(path)], answer, ())
        answer.seek(0)
        return json.loads(answer.read().decode(errors="surrogateescape"), strict=False)


def probe_fields(path: Path, *questions: str) -> Iterator[tuple[str, str]]:
    """The name and value of each field of an answer that may be too long to hold, such as one about every packet."""
    with tempfile.TemporaryFile() as answer:
        _run(["ffprobe", "-loglevel", "error", "-of", "default=nw=1", *questions, *source(path)], answer, ())
        answer.seek(0)
        for line in answer:
            name, _, value = line.decode(errors="replace").strip().partition("=")
            yield name, value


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
            if process.stdin:
                _feed(process.stdin, feed)
            process.wait()
        finally:
            process.kill()
            process.wait()
        errors = _both_ends(messages)
    for number in NO_ROOM:  # some versions exit with 0 after these
        too_large = number == errno.EFBIG and -process.returncode == getattr(signal, "SIGXFSZ", None)
        if too_large or f": {os.strerror(number)}" in errors:
            raise OSError(number, os.strerror(number))
    if process.returncode:
        raise Failure(_cause(errors) or "stopped without a message")
    return _cause(errors)


def _feed(pipe: IO[bytes], feed: Iterable[bytes]) -> None:
    """If ffmpeg leaves early, its message tells why."""
    try:
        with pipe:
            pipe.writelines(feed)
    except OSError as error:
        if not is_closed_pipe(error):
            raise


def _both_ends(messages: IO[bytes]) -> str:
    size = messages.seek(0, os.SEEK_END)
    messages.seek(0)
    first = messages.read(KEPT_BYTES)
    messages.seek(max(len(first), size - KEPT_BYTES))
    return (first + messages.read()).decode(errors="replace").strip()


def _cause(errors: str) -> str:
    """The first line names the cause, and the later ones only what failed because of it."""
    first = re.sub(r"^(\[.*?\] )+", "", errors.partition("\n")[0])
    return (first.rpartition(": ")[2] if "file:" in first else first).strip().rstrip(".")
