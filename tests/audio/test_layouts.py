"""Each channel stays with its loudspeaker."""

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from media import convert, make, probe
from recordings import RATE, chunks_of, needs_ffmpeg, save, tones

from epilog_cli.audio.layouts import FLAC_MASKS, MPEG_MASKS, OGG_MASKS, speakers
from epilog_cli.audio.read import open_audio, read_audio
from epilog_cli.audio.riff import AMBISONIC_TAIL, GUID_TAIL
from epilog_cli.system.errors import InputError

pytestmark = pytest.mark.usefixtures("here")
TONES = [300, 500, 700, 80, 900, 1100, 1300, 1500]  # the fourth may be the LFE


def loudspeakers(name, layout, count):
    np.float32(0.2 * np.sin(2 * np.pi * np.outer(np.arange(RATE) / RATE, TONES[:count]))).tofile("tones")
    make(f"-f f32le -ar {RATE} -channel_layout '{layout}' -ac {count} -i tones {name}")


def pitches(samples):
    return np.abs(np.fft.rfft(samples, RATE, axis=0)).argmax(axis=0).tolist()


def played(name, count):
    return pitches(np.frombuffer(make(f"-i {name} -ar {RATE} -f f32le -"), "<f4").reshape(-1, count))


@needs_ffmpeg
@pytest.mark.parametrize(
    ("extension", "layout", "count"), [("ogg", "3.0", 3), ("ogg", "5.1", 6), ("ogg", "6.1", 7), ("opus", "7.1", 8)]
)
def test_ogg_has_its_own_order_of_channels(extension, layout, count):
    loudspeakers(f"a.{extension}", layout, count)
    assert pitches(read_audio(Path(f"a.{extension}")).samples) == TONES[:count]
    assert convert(f"a.{extension}", f"b.{extension}") == []
    assert played(f"b.{extension}", count) == TONES[:count]


@needs_ffmpeg
@pytest.mark.parametrize("extension", ["flac", "aiff", "caf", "mov", "mkv"])
def test_a_layout_goes_there_and_back(extension):
    loudspeakers("a.wav", "3.1", 4)
    assert convert("a.wav", f"b.{extension}") == convert(f"b.{extension}", "c.wav") == []
    assert probe(f"b.{extension}")["streams"][0]["channel_layout"] == "3.1"
    with open_audio(Path("c.wav")) as reader:
        assert (reader.metadata.channel_mask, pitches(reader.read(0, RATE))) == (0xF, TONES[:4])


@needs_ffmpeg
@pytest.mark.parametrize(("name", "subtype"), [("b.ogg", None), ("b.m4a", None), ("b.m4a", "PCM_16"), ("b.au", None)])
def test_a_layout_that_has_no_place_is_a_warning_and_nothing_is_mixed(name, subtype):
    loudspeakers("a.wav", "3.1", 4)
    (warning,) = convert("a.wav", name, subtype=subtype)
    assert "channel layout" in warning
    assert played(name, 4) == TONES[:4]


def test_a_microphone_that_a_codec_takes_for_the_lfe_is_a_warning(no_ffmpeg):
    (warning,) = convert(save("a.wav", tones(100, 6)), "b.opus")
    assert "channel 4 for the LFE" in warning


def test_b_format_stays_where_it_can(no_ffmpeg):
    path = save("a.wav", tones(100, 4), format="WAVEX")
    path.write_bytes(path.read_bytes().replace(GUID_TAIL, AMBISONIC_TAIL))
    assert convert("a.wav", "b.caf") == convert("b.caf", "c.wav", subtype="FLOAT") == []
    assert dict(chunks_of("c.wav"))[b"fmt "].endswith(b"\3\0\0\0" + AMBISONIC_TAIL)
    assert "B-format" in convert("a.wav", "b.flac")[0]
    convert("a.wav", "mono.wav", channels=1)
    assert len(dict(chunks_of("mono.wav"))[b"fmt "]) == 16


def speakers_of(name):
    """The pitch of each loudspeaker by its bit, as a WAV made from the file has them."""
    convert(name, "check.wav")
    with open_audio(Path("check.wav")) as reader:
        return dict(zip(speakers(reader.metadata.channel_mask), pitches(reader.read(0, RATE)), strict=True))


def numbered(name, count):
    return save(name, 0.2 * np.sin(2 * np.pi * np.outer(np.arange(RATE) / RATE, TONES[:count])))


def with_core_audio_layout(name, count, layout):
    path = numbered(name, count)
    head = (
        struct.pack(">4sq", b"chan", len(layout)) if name.endswith("caf") else struct.pack(">4sI", b"CHAN", len(layout))
    )
    path.write_bytes(path.read_bytes() + head + layout)


def test_every_usual_layout_has_a_loudspeaker_for_each_channel():
    for masks in (FLAC_MASKS, OGG_MASKS, MPEG_MASKS):
        assert all(mask.bit_count() == count for count, mask in masks.items())


@needs_ffmpeg
@pytest.mark.parametrize("count", range(3, 9))
def test_apple_lossless_keeps_channels_without_a_layout_in_their_order(count):
    assert convert(numbered("a.wav", count), "b.m4a", subtype="PCM_16") == []
    assert played("b.m4a", count) == TONES[:count]


@needs_ffmpeg
@pytest.mark.parametrize(
    ("layout", "name", "subtype", "order"),
    [("6.1", "b.m4a", "PCM_16", [0, 1, 2, 3, 5, 6, 4]), ("6.1(back)", "b.ogg", None, [0, 1, 2, 3, 6, 4, 5])],
)
def test_the_back_centre_of_seven_channels_stays_at_the_back_centre(layout, name, subtype, order):
    loudspeakers("a.wav", layout, 7)
    assert convert("a.wav", name, subtype=subtype) == []
    assert played(name, 7) == [TONES[at] for at in order]


@pytest.mark.parametrize("extension", ["caf", "aiff"])
@pytest.mark.parametrize(
    ("layout", "mask", "order"),
    [
        (struct.pack(">HH8x", 128, 8), 0x63F, [0, 1, 2, 3, 6, 7, 4, 5]),  # L R C LFE Ls Rs Rls Rrs
        (struct.pack(">HH8x", 123, 6), 0x3F, [0, 2, 1, 5, 3, 4]),  # L C R Ls Rs LFE
        (struct.pack(">8xI" + "I16x" * 3, 3, 3, 1, 2), 0x7, [1, 2, 0]),  # described as C L R
    ],
)
def test_core_audio_has_its_own_orders_of_channels(no_ffmpeg, extension, layout, mask, order):
    with_core_audio_layout(f"a.{extension}", len(order), layout)
    assert convert(f"a.{extension}", "b.wav") == convert(f"a.{extension}", f"b.{extension}") == []
    assert speakers_of("b.wav") == dict(zip(speakers(mask), (TONES[at] for at in order), strict=True))
    assert pitches(soundfile.read(f"b.{extension}")[0]) == TONES[: len(order)]
    assert layout in Path(f"b.{extension}").read_bytes()


def test_a_core_audio_layout_that_no_mask_has_is_a_warning(no_ffmpeg):
    with_core_audio_layout("a.caf", 2, struct.pack(">HH8x", 104, 2))  # mid and side
    assert "channel layout" in convert("a.caf", "b.wav")[0]
    assert convert("a.caf", "b.caf") == []


@needs_ffmpeg
def test_a_mov_in_film_order_is_read_by_its_layout_and_written_as_it_was():
    make(f"-i {numbered('a.wav', 6)} -c:a pcm_s16le -fflags +bitexact a.mov")
    data = Path("a.mov").read_bytes()
    at = data.rindex(b"chan") + 8
    Path("a.mov").write_bytes(data[:at] + struct.pack(">HH8x", 123, 6) + data[at + 12 :])  # L C R Ls Rs LFE
    assert convert("a.mov", "b.mov", subtype="PCM_16") == []
    assert list(speakers_of("a.mov").values()) == [TONES[at] for at in (0, 2, 1, 5, 3, 4)]
    assert speakers_of("b.mov") == speakers_of("a.mov")
    assert pitches(np.frombuffer(make("-i b.mov -map 0 -c copy -f data -"), "<i2").reshape(-1, 6)) == TONES[:6]


@needs_ffmpeg
@pytest.mark.parametrize("extension", ["mov", "caf"])
def test_a_7_1_from_ffmpeg_or_to_a_mov_keeps_its_sides_and_rears(extension):
    loudspeakers(f"-c:a pcm_s16le a.{extension}", "7.1", 8)
    assert convert(f"a.{extension}", "b.mov") == []
    assert speakers_of("b.mov") == dict(zip(speakers(0x63F), TONES, strict=True))


@needs_ffmpeg
def test_a_channel_that_ffmpeg_mixes_away_is_an_error(monkeypatch):
    monkeypatch.setattr("epilog_cli.audio.mux._encoder", lambda *_: ["-c:a", "alac", "-ac", "6"])
    with pytest.raises(InputError, match="stored 6 of the 7 channels"):
        convert(numbered("a.wav", 7), "b.m4a", subtype="PCM_16")


@needs_ffmpeg
def test_a_layout_that_did_not_arrive_is_a_warning():
    loudspeakers("a.wav", "5.1", 6)
    (warning,) = convert("a.wav", "b.mkv", subtype="FLOAT")
    assert "channel layout" in warning
