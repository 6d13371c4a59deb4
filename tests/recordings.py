"""Small audio files for the tests of reading, writing and the command, and ways to run it."""

import json
import shutil
import struct
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from epilog_cli.cli.main import epilog

RATE = 8000
COMMAND = [sys.executable, "-m", "epilog_cli", "dereverb"]

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals, links and limits")


def tones(frames=2000, channels=1, rate=RATE):
    time = np.arange(frames)[:, None] / rate
    return 0.4 * np.sin(2 * np.pi * (310 + 170 * np.arange(channels)) * time + 1)


def bursts(seconds=0.5, channels=1, seed=0):
    frames = round(seconds * RATE)
    envelope = 0.01 + np.sin(np.arange(frames) * 10 / RATE) ** 4
    return 0.1 * envelope[:, None] * np.random.default_rng(seed).standard_normal((frames, channels))


def response(channels=1, seed=1):
    rir = 0.1 * np.random.default_rng(seed).standard_normal((800, channels)) * np.exp(-np.arange(800) / 120)[:, None]
    rir[0] = 0.9
    return rir


def save(path, samples=None, rate=RATE, **options):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, bursts() if samples is None else samples, rate, **options)
    return path


def chunk(name, body, *, size=None, order="<"):
    return struct.pack(order + "4sI", name, len(body) if size is None else size) + body + bytes(len(body) % 2)


def wav(samples, *, before=b"", after=b"", size=None, riff_size=None, rate=RATE, order="<"):
    """A 16-bit WAV put together by hand, with any sizes in its header."""
    channels = samples.shape[1]
    fmt = struct.pack(order + "HHIIHH", 1, channels, rate, rate * channels * 2, channels * 2, 16)
    data = chunk(b"data", np.rint(samples * 32768).astype(order + "i2").tobytes(), size=size, order=order)
    body = b"WAVE" + chunk(b"fmt ", fmt, order=order) + before + data + after
    return chunk(b"RIFF" if order == "<" else b"RIFX", body, size=riff_size, order=order)


def chunks_of(path):
    data, position, found = Path(path).read_bytes(), 12, []
    assert struct.unpack_from("<I", data, 4)[0] == len(data) - 8
    while position < len(data):
        name, size = struct.unpack_from("<4sI", data, position)
        found.append((name, data[position + 8 : position + 8 + size]))
        position += 8 + size + size % 2
    return found


def ffmpeg(*arguments):
    return subprocess.run(["ffmpeg", "-v", "error", *map(str, arguments)], check=True, capture_output=True).stdout


def _command(name, *arguments, code=0):
    """Run a command in this process, on one core unless told otherwise."""
    cores = [] if "--scheduler" in arguments else ["--jobs", "1"]
    result = CliRunner().invoke(epilog, [name, *cores, *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    assert "unexpected" not in result.stderr
    return result


dereverb, check = partial(_command, "dereverb"), partial(_command, "check")


def records(output):
    return [json.loads(line) for line in output.splitlines()]


def listing(folder="."):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if not path.is_dir())


def wait_for(condition):
    """What `condition` gives once it is true. The deadline only keeps a fault from hanging the tests."""
    for _ in range(6000):
        if value := condition():
            return value
        time.sleep(0.01)
    raise TimeoutError
