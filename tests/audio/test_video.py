"""The sound of a video lines up with its picture, and a video that is written keeps all else."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from media import COVER, chapters_in, convert, film, make, place, probe, tags_in
from recordings import RATE, bursts, dereverb, listing, needs_ffmpeg, records, save

from epilog_cli.audio.read import open_audio, read_audio
from epilog_cli.system.errors import InputError

pytestmark = needs_ffmpeg
SOUND, OTHER = bursts(1.5), bursts(1.5, seed=1)
EARLY, LATE = SOUND[2000:4000], SOUND[8400:10400]  # at 0.25 s and 1.05 s
SYNC = 0.003  # seconds


@pytest.fixture(autouse=True)
def sounds(here):
    save("a.wav", SOUND)
    save("b.wav", OTHER)


def places(samples):
    return [place(part, samples) for part in (EARLY, LATE)]


def played(name):
    """Where a player has the two excerpts, from the first picture on."""
    timed = f"aresample={RATE}:async=1:min_hard_comp=0.005:first_pts=0"
    samples = np.frombuffer(make(f"-copyts -i {name} -map 0:a:0 -af {timed} -f f32le -"), "<f4")
    return [seconds - float(probe(name)["streams"][0]["start_time"]) for seconds in places(samples)]


def packets(name, stream):
    return make(f"-i {name} -map 0:{stream} -c copy -f md5 -")


@pytest.mark.parametrize(
    ("name", "words", "due"),
    [
        ("late.mp4", "-itsoffset 0.5 -i a.wav -c:v mpeg4", [0.75, 1.55]),
        ("late.ts", "-itsoffset 0.5 -i a.wav -c:a aac", [0.75, 1.55]),
        ("early.mkv", "-i a.wav -vf setpts=PTS+0.2/TB -fps_mode passthrough -c:v mpeg4 -c:a flac", [0.05, 0.85]),
        ("gap.mkv", "-i a.wav -af 'asetpts=PTS+gte(T\\,0.7)*0.3/TB' -c:v mpeg4 -c:a pcm_s16le", [0.25, 1.35]),
    ],
)
def test_the_sound_stays_in_sync_on_the_way_in_and_out(name, words, due):
    film(name, words)
    sound = read_audio(Path(name))
    assert places(sound.samples) == pytest.approx(due, abs=SYNC)
    assert ["before the picture" in warning for warning in sound.warnings] == [True] * (name == "early.mkv")
    assert convert(name, "out.mkv") == []
    assert played("out.mkv") == pytest.approx(due, abs=SYNC)


def test_two_broadcasts_in_a_row_stay_in_sync():
    for name in "ba":
        film(f"{name}.ts", f"-i {name}.wav -af apad=whole_dur=2 -ar 48000")
    Path("both.ts").write_bytes(Path("b.ts").read_bytes() + Path("a.ts").read_bytes())
    convert("both.ts", "out.mkv")
    assert played("out.mkv") == pytest.approx([2.25, 3.05], abs=0.05)  # to a frame of either kind
    times = make("-i out.mkv -map 0:v -c copy -f framecrc -").splitlines()[-1].split(b",")
    assert int(times[2]) == pytest.approx(3960, abs=50)


@pytest.mark.parametrize("name", ["a.avi", "a.mxf", "a.mkv"])
def test_a_video_that_breaks_off_is_a_warning(name):
    film(name, "-i a.wav -af apad=whole_dur=2 -ar 48000 -c:v mpeg2video -c:a pcm_s16le")
    assert read_audio(Path(name)).warnings == []
    Path(name).write_bytes(Path(name).read_bytes()[:120_000])
    assert "damaged" in read_audio(Path(name)).warnings[0]


def test_joined_videos_give_their_sound_but_no_video():
    film("a.mkv", "-i a.wav -c:v mpeg4 -c:a flac")
    Path("both.mkv").write_bytes(Path("a.mkv").read_bytes() * 2)
    assert "2 videos joined" in convert("both.mkv", "out.wav")[0]
    assert soundfile.info("out.wav").frames == 2 * len(SOUND)
    with pytest.raises(InputError, match="joined videos"):
        convert("both.mkv", "out.mkv")


def test_the_default_track_is_taken_and_the_others_are_named():
    second = "-disposition:a:0 0 -disposition:a:1 default -metadata:s:a:0 language=fra"
    film("a.mov", f"-i a.wav -i b.wav -map 0 -map 1 -map 2 -c:v mpeg4 -c:a pcm_s16le {second}")
    assert "tracks 1 (fra, mono), 2 (mono). Track 2 is taken" in dereverb("a.mov", "--mix", 0).stderr
    assert "Warning" not in dereverb("a.mov", "--mix", 0, "--track", 1, "-o", "x.wav").stderr
    for name, expected in (("a.dereverb.wav", OTHER), ("x.wav", SOUND)):
        np.testing.assert_allclose(soundfile.read(name, always_2d=True)[0], expected, atol=1e-4)
    assert "a.mov: has no audio track 3" in dereverb("a.mov", "--track", 3, "-o", "y.wav", code=1).stderr
    assert "a.wav: has no audio track 2" in dereverb("a.wav", "--track", 2, "-o", "y.wav", code=1).stderr


@pytest.mark.parametrize(("source", "target"), [("mp4", "mp4"), ("mp4", "mkv"), ("mkv", "mov"), ("mkv", "mkv")])
def test_a_video_keeps_its_picture_and_all_beside_it(source, target):
    Path("a.srt").write_text("1\n00:00:00,500 --> 00:00:01,000\nHello\n")
    marks = "".join(f"[CHAPTER]\nTIMEBASE=1/1\nSTART={at}\nEND={at + 1}\ntitle=Part {at}\n" for at in range(2))
    Path("a.txt").write_text(f";FFMETADATA1\ntitle=東京\n{marks}", encoding="utf-8")
    inputs = "-itsoffset 0.4 -i a.wav -i b.wav -i a.srt -i a.txt -map 0 -map 1 -map 2 -map 3 -map_metadata 4"
    codecs = f"-c:v mpeg4 -c:a alac -c:s {'srt' if source == 'mkv' else 'mov_text'}"
    name, out = f"in.{source}", f"out.{target}"
    film(name, f"{inputs} {codecs} -timecode 10:20:30:05 -metadata:s:a:0 language=ita")
    assert convert(name, out, track=1) == []
    found = probe(out)
    assert [stream["codec_type"] for stream in found["streams"][:4]] == ["video", "audio", "audio", "subtitle"]
    assert [packets(out, stream) for stream in (0, 2)] == [packets(name, stream) for stream in (0, 2)]
    assert b"00:00:00,500 --> 00:00:01,000\nHello" in make(f"-i {out} -f srt -")
    assert chapters_in(found) == [(0, "Part 0"), (1, "Part 1")]
    assert tags_in(found).items() >= {"title": "東京", "timecode": "10:20:30:05"}.items()
    assert found["streams"][1]["tags"]["language"] == "ita"
    assert played(out) == pytest.approx([0.65, 1.45], abs=SYNC)


def test_a_stream_with_no_place_is_a_warning_and_such_a_picture_an_error():
    Path("font.ttf").write_bytes(b"font")
    Path("cover.png").write_bytes(COVER)
    attached = "-attach font.ttf -attach cover.png -metadata:s:t:0 mimetype=font/ttf -metadata:s:t:1 mimetype=image/png"
    film("a.mkv", f"-i a.wav -c:v mpeg4 -c:a flac {attached}")
    assert convert("a.mkv", "out.mkv") == []
    (warning,) = convert("a.mkv", "out.mp4")
    assert "no place for its attachment 1." in warning
    film("b.mkv", "-i a.wav -c:v huffyuv -c:a flac")
    with pytest.raises(InputError, match=r"x\.mp4: MP4 cannot hold the input's huffyuv picture"):
        convert("b.mkv", "x.mp4")


@pytest.mark.parametrize(
    ("fps", "timecode", "seconds"),
    [("25", "10:20:30:05", 37230.2), ("24000/1001", "01:00:00:00", 3603.6), ("30000/1001", "01:00:00;00", 3599.9964)],
)
def test_a_cameras_timecode_becomes_the_wavs(fps, timecode, seconds):
    film("a.mov", f"-i a.wav -c:v mpeg4 -c:a pcm_s16le -timecode '{timecode}'", fps=fps)
    assert convert("a.mov", "out.wav", part=(RATE, RATE + 10)) == []
    with open_audio(Path("out.wav")) as reader:
        assert reader.metadata.timecode == round((seconds + 1) * RATE)


@pytest.mark.parametrize(
    ("name", "rate", "stored"), [("x.opus", 44100, 48000), ("x.m4a", 7000, 8000), ("x.mp3", 96000, 48000)]
)
def test_a_rate_that_the_codec_lacks_is_resampled_with_a_warning(name, rate, stored):
    (warning,) = convert(save("c.wav", SOUND, rate), name)
    assert f"resampled to {stored} Hz" in warning
    sound = read_audio(Path(name))
    assert sound.rate == stored
    assert len(sound.samples) / stored == pytest.approx(len(SOUND) / rate, abs=1024 * (name == "x.m4a") / stored + 1e-4)


def test_the_command_writes_a_video_and_says_when_ffmpeg_is_missing(monkeypatch):
    film("'./-in 100%d.mp4'", "-i a.wav -c:v mpeg4")
    (record,) = records(dereverb("-o", "out/x:y.mp4", "--json", "--", "-in 100%d.mp4").stdout)
    assert (record["container"], record["subtype"], listing("out")) == ("MP4", "AAC", ["x:y.csv", "x:y.mp4"])
    monkeypatch.setenv("PATH", "")
    assert "x.m4a: M4A is written by ffmpeg" in dereverb("a.wav", "-o", "x.m4a", code=1).stderr
