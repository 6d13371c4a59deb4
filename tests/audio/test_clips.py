"""A part of a video has that part's pictures, unchanged and in sync, and all beside them."""

from pathlib import Path

import numpy as np
import pytest
from media import chapters_in, film, make, pictures, place, played, probe, tags_in
from recordings import RATE, bursts, dereverb, needs_ffmpeg, records, save

pytestmark = needs_ffmpeg
SOUND, OTHER = bursts(6), bursts(6, seed=1)


@pytest.fixture(autouse=True)
def sounds(here):
    save("a.wav", SOUND)
    save("b.wav", OTHER)


@pytest.mark.parametrize(
    ("source", "target", "fps", "timecodes"),
    [
        ("mp4", "mp4", "25", ("10:20:58:05", "10:21:00:18")),
        ("mov", "mov", "30000/1001", ("01:00:58;00", "01:01:00;17")),
        ("mkv", "mp4", "30000/1001", ("01:09:58;00", "01:10:00;15")),
    ],
)
def test_a_clip_between_key_frames(source, target, fps, timecodes):
    Path("a.srt").write_text("1\n00:00:00,500 --> 00:00:01,000\nEarly\n\n2\n00:00:03,000 --> 00:00:04,000\nHello\n")
    marks = "".join(f"[CHAPTER]\nTIMEBASE=1/1\nSTART={at}\nEND={at + 3}\ntitle=Part {at}\n" for at in (0, 3))
    Path("a.txt").write_text(f";FFMETADATA1\n{marks}")
    inputs = f"-f lavfi -i testsrc=d=6:s=32x32:r={fps},format=yuv420p -i a.wav -i b.wav -i a.srt -i a.txt"
    codecs = f"-c:v mpeg4 -g 200 -bf 2 -c:a alac -c:s {'srt' if source == 'mkv' else 'mov_text'}"
    name, out = f"in.{source}", f"out.{target}"
    make(f"{inputs} -map 0 -map 1 -map 2 -map 3 -map_metadata 4 {codecs} -timecode '{timecodes[0]}' {name}")

    result = dereverb(name, "-o", out, "--start", 2.51, "--duration", 2, "--mix", 0, "--track", 1, "--json")
    (record,) = records(result.stdout)
    start, whole, clip = record["start"], pictures(name), pictures(out)
    assert (start, record["seconds"]) == (pytest.approx(2.51, abs=0.021), 2)
    first = next(index for index, (time, _) in enumerate(whole) if time - whole[0][0] > start - 0.002)
    assert [picture for _, picture in clip[:48]] == [picture for _, picture in whole[first : first + 48]]
    assert clip[0][0] == pytest.approx(0, abs=0.002) and 1.9 < clip[-1][0] < 2.2
    for track, sound in enumerate((SOUND, OTHER)):
        assert place(sound[3 * RATE : 4 * RATE], played(out, track)) == pytest.approx(3 - start, abs=0.003)
    found = probe(out)
    assert chapters_in(found) == [(0, "Part 0"), (0.5, "Part 3")] and tags_in(found)["timecode"] == timecodes[1]
    assert ["subtitle track 1" in warning for warning in record["warnings"]] == [True] * (source == "mkv")
    if source != "mkv":
        subtitles = make(f"-copyts -i {out} -f srt -")
        assert b"Hello" in subtitles and b"00:00:00,4" in subtitles and b"Early" not in subtitles


@pytest.mark.parametrize(("source", "target"), [("a.mp4", "x.mkv"), ("a.ts", "x.mp4")])
def test_where_no_clip_can_be_copied_a_line_says_what_can(source, target):
    film(source, "-i a.wav")
    (line,) = dereverb(source, "-o", target, "--start", 1, code=2).stderr.splitlines()
    assert line.startswith(f"Error: {target}: ") and ".wav" in line


def test_sound_alone_can_be_cut_in_any_container():
    make("-i a.wav -c:a alac a.m4a")
    dereverb("a.m4a", "-o", "x.mkv", "--start", 3, "--mix", 0)
    np.testing.assert_allclose(played("x.mkv", 0), SOUND[3 * RATE :, 0], atol=1e-4)
