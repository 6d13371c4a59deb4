"""Edit lists, and what a phone adds to its videos."""

import struct
from pathlib import Path

import numpy as np
import pytest
from media import convert, film, make, pictures, place, played, probe, tags_in
from recordings import RATE, bursts, needs_ffmpeg, save

from epilog_cli.audio.quicktime.boxes import PICTURE_FIELDS, Box, descriptions, read_index, tracks_of, write_index
from epilog_cli.audio.read import read_audio

pytestmark = needs_ffmpeg
SOUND, OTHER = bursts(6), bursts(6, seed=1)
CUT, TRIMMED = [(0.4, 1), (3.5, 1.5)], [(1.1, 1.5)]  # each from a second, and for so many
KEY = "com.apple.quicktime.location.ISO6709"


@pytest.fixture(autouse=True)
def sounds(here):
    save("a.wav", SOUND)
    save("b.wav", OTHER)


def edited(name, edits, options=""):
    """A video of 6 s with two audio tracks, of which the edit lists show only `edits`."""
    inputs = "-f lavfi -i testsrc=d=6:s=32x32:r=10,format=yuv420p -i a.wav -i b.wav -map 0 -map 1 -map 2"
    make(f"{inputs} -c:v mpeg4 -g 20 -bf 2 -c:a pcm_s16le -movie_timescale 600 {options} {name}")
    index = read_index(Path(name))
    for track in tracks_of(index).values():
        ticks, first = (
            int.from_bytes(data)
            for data in (track.data_of(b"mdia", b"mdhd")[12:16], track.data_of(b"edts", b"elst")[12:16])
        )
        entries = [struct.pack(">III", round(600 * length), first + round(ticks * at), 1 << 16) for at, length in edits]
        track.put(Box(b"edts", children=[Box(b"elst", len(edits).to_bytes(8) + b"".join(entries))]))
    write_index(Path(name), index)


@pytest.mark.parametrize(
    ("edits", "target", "options"),
    [
        (CUT, "out.mov", "-timecode 01:00:00:00"),
        (CUT, "out.mp4", "-movflags negative_cts_offsets"),
        (TRIMMED, "out.mov", "-video_track_timescale 600"),
        ([(3, 1), (0, 2)], "out.mov", ""),
    ],
)
def test_what_an_edit_list_hides_stays_hidden(edits, target, options):
    edited("a.mov", edits, options)
    assert convert("a.mov", target, track=1, subtype="PCM_16") == []
    seconds, (start, length) = sum(length for _, length in edits), edits[-1]
    assert pictures(target) == pictures("a.mov") and len(pictures(target)) == round(10 * seconds)
    assert float(probe(target)["format"]["duration"]) == pytest.approx(seconds, abs=0.15)
    excerpt = SOUND[round((start + 0.3) * RATE) :][: RATE // 2]
    assert place(excerpt, played(target, 0)) == pytest.approx(seconds - length + 0.3, abs=0.001)
    assert place(played("a.mov", 1)[-RATE:], played(target, 1)) == pytest.approx(seconds - 1, abs=0.13)  # a packet


@pytest.mark.parametrize("codec", ["pcm_s16le", "aac"])
def test_the_sound_is_cut_at_the_very_samples(codec):
    edited("a.mov", CUT, f"-c:a {codec}")
    samples = read_audio(Path("a.mov")).samples
    assert len(samples) == 2.5 * RATE
    assert [place(SOUND[at : at + 2000], samples) * RATE for at in (3200, 28000)] == [0, RATE]


@pytest.mark.parametrize(("edits", "target", "part"), [(TRIMMED, "out.mkv", None), (CUT, "out.mov", (4000, 16000))])
def test_where_it_cannot_stay_hidden_a_warning_says_so(edits, target, part):
    edited("a.mov", edits)
    (warning,) = convert("a.mov", target, track=1, part=part)
    assert "pictures that were cut out show again" in warning


def test_a_part_that_has_no_cut_gets_no_warning():
    edited("a.mov", [(1, 4)])
    assert convert("a.mov", "out.mov", track=1, part=(RATE, 2 * RATE)) == []


def from_a_phone():
    """With a track of timed metadata, Apple's keys, and a box in the picture's description that ffmpeg drops."""
    film("a.mov", "-i a.wav -t 2 -c:v mpeg4 -timecode 00:00:00:00")
    index = read_index(Path("a.mov"))
    picture, _, timed = tracks_of(index).values()
    picture.remove(b"tref")
    descriptions(picture)[0] = descriptions(picture)[0].opened(PICTURE_FIELDS)
    descriptions(picture)[0].children.append(Box(b"Xeye", b"second"))
    descriptions(timed)[0] = Box(b"mebx", (1).to_bytes(8), [Box(b"keys", b"orientation")])
    timed.find(b"mdia").put(Box(b"hdlr", b"\0\0\0\0mhlrmeta" + bytes(13)))
    timed.put(Box(b"tref", children=[Box(b"cdsc", (1).to_bytes(4))]))
    keys = Box(b"keys", (1).to_bytes(8), [Box(b"mdta", KEY.encode())])
    values = Box(b"ilst", children=[Box(b"\0\0\0\1", children=[Box(b"data", struct.pack(">II", 1, 0) + b"+48+002/")])])
    index.put(Box(b"meta", children=[Box(b"hdlr", bytes(8) + b"mdta" + bytes(14)), keys, values]))
    write_index(Path("a.mov"), index)
    return read_index(Path("a.mov"))


def test_a_phones_video_keeps_its_timed_metadata_and_its_keys():
    before = from_a_phone()
    assert convert("a.mov", "out.mov") == []
    after = read_index(Path("out.mov"))
    (picture, _, timed), original = tracks_of(after).values(), tracks_of(before)[3]
    assert after.find(b"meta") == before.find(b"meta") and descriptions(timed) == descriptions(original)
    assert all(timed.find(*path) == original.find(*path) for path in ([b"tref"], [b"mdia", b"hdlr"]))
    assert make("-i out.mov -map 0:2 -c copy -f data -") == make("-i a.mov -map 0:2 -c copy -f data -") != b""
    assert descriptions(picture)[0].opened(PICTURE_FIELDS).data_of(b"Xeye") == b"second"


def test_apples_keys_come_back_from_matroska_to_where_apple_reads_them():
    from_a_phone()
    (warning,) = convert("a.mov", "b.mkv")
    assert "its data track 1." in warning
    assert convert("b.mkv", "c.mov") == []
    assert KEY.encode() in read_index(Path("c.mov")).data_of(b"meta")
    assert tags_in(probe("c.mov"))[KEY.lower()] == "+48+002/"


def test_hevc_gets_the_tag_that_apples_players_take():
    if b"libx265" not in make("-encoders"):
        pytest.skip("needs an HEVC encoder")
    film("a.mkv", "-i a.wav -t 0.4 -s 64x64 -c:v libx265 -preset ultrafast -x265-params log-level=none -c:a flac")
    assert convert("a.mkv", "out.mp4") == []
    assert probe("out.mp4")["streams"][0]["codec_tag_string"] == "hvc1"
    assert [picture for _, picture in pictures("out.mp4")] == [picture for _, picture in pictures("a.mkv")]


def test_a_damaged_index_is_read_without_an_error():
    index, rng = bytes(from_a_phone()), np.random.default_rng(0)
    for _ in range(200):
        data = np.frombuffer(index, np.uint8).copy()
        data[rng.integers(len(data), size=20)] = rng.integers(256, size=20)
        Path("b.mov").write_bytes(data.tobytes())
        assert len(bytes(read_index(Path("b.mov")))) <= len(index)
