"""A part of a long compressed file is read without decoding the rest, and is what the whole would give."""

from pathlib import Path

import numpy as np
import pytest
from media import make
from recordings import bursts, needs_ffmpeg, save

from epilog_cli.audio import on_demand, pieces, tracks
from epilog_cli.audio.read import open_audio
from epilog_cli.system.errors import InputError

RATE = 32_000
PICTURE = "-f lavfi -i testsrc=d=20:s=32x32:r=5,format=yuv420p"


@pytest.fixture(autouse=True)
def twenty_seconds_are_long(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in (on_demand, pieces):
        monkeypatch.setattr(module, "LONG_SECONDS", 15)
    save("in.wav", bursts(80, channels=2), RATE)


def compare(name):
    """Gives the kind of reader that a part gets."""
    with open_audio(Path(name)) as whole, open_audio(Path(name), in_part=True) as part:
        assert (part.frames, part.warnings, part.metadata) == (whole.frames, whole.warnings, whole.metadata)
        for start, stop in ((0.6, 0.7), (0.55, 1), (0, 0.2)):
            span = round(start * whole.frames), round(stop * whole.frames)
            np.testing.assert_allclose(part.read(*span), whole.read(*span), atol=1e-5)
        return type(part._decoded.sound)


@pytest.mark.parametrize("name", ["a.flac", "a.ogg", "a.mp3"])
def test_what_libsndfile_reads(name, capfd):
    assert compare(save(name, bursts(80), RATE)) is on_demand.OnDemand
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("name", ["a.flac", "a.ogg", "a.mp3"])
def test_a_file_that_is_cut_short_is_decoded_whole(name):
    data = save(name, bursts(80), RATE).read_bytes()
    Path(name).write_bytes(data[: len(data) * 9 // 10])
    assert compare(name) is not on_demand.OnDemand


def test_damage_in_the_part_is_one_clear_error():
    data = bytearray(save("a.flac", bursts(80), RATE).read_bytes())
    data[len(data) // 3 : len(data) // 3 + 20_000] = bytes(20_000)
    Path("a.flac").write_bytes(data)
    with open_audio(Path("a.flac"), in_part=True) as part, pytest.raises(InputError, match=r"a\.flac: is damaged near"):
        part.read(5 * RATE, 9 * RATE)


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a.mp4", "-itsoffset 0.777 -i in.wav -aac_pns 0 -aac_coder fast"),  # PNS is noise that a decoder makes up
        ("a.mov", "-i in.wav -c:a pcm_s24le"),
        ("a.mkv", "-i in.wav -ar 44100 -c:a flac"),
    ],
)
def test_a_videos_track_is_found_to_the_sample(monkeypatch, name, words):
    make(f"{PICTURE} {words} {name}")
    lengths, decode = [], tracks.decode
    monkeypatch.setattr(
        tracks, "decode", lambda *given, seconds: lengths.append(seconds) or decode(*given, seconds=seconds)
    )
    assert compare(name) is on_demand.OnDemand
    assert lengths.count(None) == 1  # for the comparison


@needs_ffmpeg
@pytest.mark.parametrize("gap", [0.3, 4096 * 2 / RATE])  # the second leaves what follows on the codec's grid
def test_a_track_with_a_gap_stays_in_sync(gap):
    make(f"{PICTURE} -i in.wav -af asetpts=PTS+gt(T\\\\,12)*{gap}/TB -c:a flac -frame_size 4096 a.mkv")
    assert (compare("a.mkv") is on_demand.OnDemand) == (gap != 0.3)
