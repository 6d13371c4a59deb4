"""`--start` and `--duration`."""

import struct
from pathlib import Path

import click
import numpy as np
import pytest
import scenes
import soundfile
from recordings import RATE, bursts, chunk, chunks_of, dereverb, records, save, wav

from epilog_cli.audio.read import Reader
from epilog_cli.cli.values import Time


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("rir.wav", scenes.room() / 2, subtype="FLOAT")


@pytest.mark.parametrize(
    ("text", "seconds"), {"90": 90, ".5": 0.5, "1:30": 90, "75:00": 4500, "1:02:03.5": 3723.5}.items()
)
def test_times(text, seconds):
    assert Time().convert(text, None, None) == seconds


@pytest.mark.parametrize("text", ["", "-1", "nan", "inf", "1:75", "1:60:00", "1:2:3:4", "1.5:00", "1,5", "10s", ":30"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(click.BadParameter, match="is not a time"):
        Time().convert(text, None, None)


@pytest.mark.parametrize("options", [["--rir", "rir.wav"], ["--mix", 0.5]])
def test_a_part_is_as_in_the_whole_run_even_across_blocks(options, monkeypatch):
    monkeypatch.setattr("epilog_cli.restore.seams.block_seconds", lambda rate: 12)
    save("in.wav", scenes.record(scenes.speech(seconds=24), scenes.room()), subtype="FLOAT")
    dereverb("in.wav", *options, "-o", "whole.wav")
    result = dereverb("in.wav", *options, "-o", "part.wav", "--start", "0:10.5", "--duration", 3, "--json")
    whole, part = soundfile.read("whole.wav")[0], soundfile.read("part.wav")[0]
    np.testing.assert_allclose(part, whole[round(10.5 * RATE) : round(13.5 * RATE)], atol=1e-6)
    (record,) = records(result.stdout)
    assert (record["start"], record["seconds"]) == (10.5, 3)
    assert (record["stretches"][0]["start"], record["stretches"][-1]["end"]) == (10.5, 13.5)


def test_a_part_of_a_long_file_reads_little_of_it(monkeypatch):
    save("in.wav", np.tile(scenes.record(scenes.speech(), scenes.room()), 300))
    counts, read = [], Reader.read
    monkeypatch.setattr(Reader, "read", lambda self, a, b: counts.append(b - a) or read(self, a, b))
    dereverb("in.wav", "--rir", "rir.wav", "--start", "10:00", "--duration", 2, "--report", "x.html")
    assert 0 < sum(counts) < 150 * RATE


@pytest.mark.parametrize(
    ("options", "frames"), [("--start 0.4", 800), ("--start 0.4 --duration 9", 800), ("--duration 0.1", 800)]
)
def test_a_part_stops_at_the_end(options, frames):
    assert "Warning" not in dereverb(save("in.wav"), *options.split()).stderr
    assert soundfile.info("in.dereverb.wav").frames == frames


def test_timecode_and_markers_move():
    bext = chunk(b"bext", bytes(338) + struct.pack("<QH", 3600 * RATE, 1) + bytes(254))
    points = b"".join(struct.pack("<II4sIII", k, at, b"data", 0, 0, at) for k, at in enumerate((500, 2500), 1))
    Path("in.wav").write_bytes(wav(bursts(), before=bext, after=chunk(b"cue ", struct.pack("<I", 2) + points)))
    dereverb("in.wav", "--start", 0.25)
    found = dict(chunks_of("in.dereverb.wav"))
    assert struct.unpack_from("<Q", found[b"bext"], 338) == (3600 * RATE + 2000,)
    assert struct.unpack("<I20xI", found[b"cue "]) == (1, 500)
