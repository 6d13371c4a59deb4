"""Reading spends no memory on what it will refuse, holds no descriptor afterwards, and says why ffmpeg failed."""

import os
from contextlib import suppress
from pathlib import Path

import pytest
import soundfile
from media import make
from recordings import RATE, needs_ffmpeg, save, tones

from epilog_cli.audio import ffmpeg, limits
from epilog_cli.audio.read import read_audio, read_rir
from epilog_cli.system.errors import InputError

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("name", ["a.flac", "a.ogg", pytest.param("a.mka", marks=needs_ffmpeg)])
def test_an_rir_too_large_for_the_memory_is_refused_before_it_is_read(monkeypatch, name):
    save("a.wav", tones(3 * RATE, 2))
    make(f"-i a.wav -c:a flac {name}") if name == "a.mka" else save(name, tones(3 * RATE, 2))
    monkeypatch.setattr(limits, "memory_limit", lambda: limits.RIR_SAMPLE_BYTES * RATE * 2)
    monkeypatch.setattr(soundfile.SoundFile, "read", None)
    with pytest.raises(InputError, match=rf"{name}: an RIR of 2 channels at 8 kHz fits in memory only up to 1\.0 s"):
        read_rir(Path(name))


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs /proc")
def test_python_closes_every_descriptor_as_windows_needs(monkeypatch, no_ffmpeg):
    def opened(self, file, mode, closefd):
        assert not closefd
        return original(self, file, mode, closefd)

    paths = [save("a.wav"), save("a.flac"), Path("no length.mp3"), Path("bad.wav")]
    paths[2].write_bytes(save("a.mp3").read_bytes().replace(b"Xing", b"\0\0\0\0"))
    paths[3].write_bytes(b"no audio" * 99)
    original, before = soundfile.SoundFile._open, len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    monkeypatch.setattr(soundfile.SoundFile, "_open", opened)
    for path in paths:
        with suppress(InputError):
            read_audio(path)
    assert len(os.listdir("/proc/self/fd")) <= before  # noqa: PTH208


@needs_ffmpeg
def test_an_error_of_ffmpegs_names_the_cause():
    with pytest.raises(ffmpeg.Failure, match=r"^Could not find tag for codec huffyuv"):
        ffmpeg.run(["-f", "lavfi", "-i", "testsrc=d=0.1:s=32x32", "-c:v", "huffyuv", "a.mp4"])
    Path("a.m4a").write_bytes(b"\0\0\0\x10ftypM4A \0\0\0\0")
    with pytest.raises(InputError, match=r"\(ffmpeg: moov atom not found\)"):
        read_audio(Path("a.m4a"))
