"""Tagged files and videos for the tests, as ffmpeg makes and sees them."""

import json
import shlex
import struct
import subprocess
import zlib
from pathlib import Path

import numpy as np
from recordings import RATE, ffmpeg

from epilog_cli.audio.formats import VIDEO, container_for
from epilog_cli.audio.output import encoding_for, output_warnings
from epilog_cli.audio.read import open_audio
from epilog_cli.audio.write import write_file


def _png_chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


COVER = b"\x89PNG\r\n\x1a\n" + _png_chunk(b"IHDR", struct.pack(">IIB4x", 2, 2, 8))
COVER += _png_chunk(b"IDAT", zlib.compress(b"\0\x10\xff" * 2)) + _png_chunk(b"IEND", b"")


def convert(source, output, *, subtype=None, part=None, channels=None, track=None):
    """From file to file as a job does, but with the samples as they are. Gives the warnings."""
    output = Path(output)
    with open_audio(Path(source), track=track, for_video=container_for(output) in VIDEO) as reader:
        encoding = encoding_for(reader, output, subtype, part=part).with_channels(channels or reader.channels)
        missing = write_file(output, [reader.read(*(part or (0, reader.frames)))[:, :channels]], encoding)
        return [*reader.warnings, *output_warnings(encoding, missing)]


def make(words):
    return ffmpeg("-y", *shlex.split(words))


def film(name, words, *, fps=25):
    """A video of 2 s whose picture is input 0. `words` add the sound."""
    make(f"-f lavfi -i testsrc=d=2:s=32x32:r={fps},format=yuv420p {words} {name}")


def pictures(name):
    """Each one's time and checksum, as a player shows them."""
    lines = make(f"-copyts -i {name} -map 0:v -fps_mode passthrough -enc_time_base 1/1000 -f framecrc -").splitlines()
    return [(int(cells[2]) / 1000, cells[5]) for cells in (line.split(b",") for line in lines) if len(cells) > 5]


def played(name, track):
    """The audio `track`, counted from 0, as a player gives it."""
    timed = f"aresample={RATE}:async=1:min_hard_comp=0.005:first_pts=0"
    return np.frombuffer(make(f"-copyts -i {name} -map 0:a:{track} -af {timed} -f f32le -"), "<f4")


def probe(name):
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_streams", "-show_format", "-show_chapters", name]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def tags_in(found):
    parts = (found["streams"][0], found["format"])
    return {name.lower(): text for part in parts for name, text in part.get("tags", {}).items()}


def chapters_in(found):
    return [(round(float(part["start_time"]), 1), part.get("tags", {}).get("title", "")) for part in found["chapters"]]


def place(part, samples, rate=RATE):
    """The second at which `part` is heard in `samples`. Both are mono."""
    part, samples = part.ravel(), samples.ravel()
    size = len(samples) + len(part)
    return np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(part, size).conj()).argmax() / rate
