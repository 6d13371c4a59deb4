"""AIFF, CAF, W64, AU and SPHERE files whose headers do not tell the truth, or that libsndfile would misread."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from media import make
from recordings import bursts, needs_ffmpeg, save, tones

from epilog_cli.audio.read import read_audio
from epilog_cli.system.errors import InputError

pytestmark = pytest.mark.usefixtures("here")
SAMPLES = np.rint(bursts(2, 2) * 2**15) / 2**15


def read(data):
    Path("read").write_bytes(data)
    return read_audio(Path("read"))


@pytest.mark.parametrize("container", ["AIFF", "W64", "CAF", "AU", "NIST"])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
def test_a_file_that_was_cut_gives_its_beginning_and_a_warning(no_ffmpeg, container, subtype):
    data = save("a", SAMPLES, format=container, subtype=subtype).read_bytes()
    assert read(data).warnings == []
    sound = read(data[: len(data) // 2 + 1])
    assert 7000 < len(sound.samples) <= 8000
    np.testing.assert_array_equal(sound.samples, SAMPLES[: len(sound.samples)])
    assert "cut short" in sound.warnings[0]


@pytest.mark.parametrize("container", ["AIFF", "W64", "CAF", "AU"])
def test_audio_beyond_the_last_header_that_a_recorder_wrote_is_read(no_ffmpeg, container):
    early, late = (save("a", part, format=container).read_bytes() for part in (SAMPLES[:100], SAMPLES))
    sound = read(early + late[len(early) :])
    np.testing.assert_array_equal(sound.samples, SAMPLES)
    assert "longer than its header" in sound.warnings[0]


@needs_ffmpeg
@pytest.mark.parametrize("codec", ["pcm_f32le", "pcm_f64le", "pcm_s24le"])
def test_an_extensible_w64_is_read_as_what_it_is(monkeypatch, codec):
    make(f"-i {save('a.wav', SAMPLES)} -c:a {codec} a.w64")
    monkeypatch.setenv("PATH", "")
    sound = read_audio(Path("a.w64"))
    np.testing.assert_array_equal(sound.samples, SAMPLES)
    assert sound.warnings == []


def test_a_chunk_after_the_audio_of_a_w64_is_not_played():
    data = save("a.w64", SAMPLES).read_bytes() + b"levl" + bytes(12) + (24 + 800).to_bytes(8, "little") + b"x" * 800
    np.testing.assert_array_equal(read(data).samples, SAMPLES)


@pytest.mark.parametrize("kind", ["caf", "w64", "aiff", "au"])
@pytest.mark.parametrize("writer", ["sox a.wav -t {} -", "ffmpeg -nostdin -i a.wav -f {} -"])
def test_what_a_program_wrote_into_a_pipe_is_read_exactly(writer, kind):
    command = writer.format(kind).split()
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    save("a.wav", SAMPLES)
    np.testing.assert_array_equal(read(subprocess.run(command, capture_output=True).stdout).samples, SAMPLES)


@needs_ffmpeg
@pytest.mark.parametrize(("name", "options", "channels"), [("a.voc", "-c:a pcm_s16le", 2), ("a.caf", "-c:a alac", 6)])
def test_what_libsndfile_would_misread_needs_ffmpeg(monkeypatch, name, options, channels):
    make(f"-i {save('a.wav', tones(4000, channels))} {options} {name}")
    np.testing.assert_array_equal(read_audio(Path(name)).samples, soundfile.read("a.wav")[0])
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="install ffmpeg"):
        read_audio(Path(name))
