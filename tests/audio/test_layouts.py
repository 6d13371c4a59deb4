"""Each channel stays with its loudspeaker."""

from pathlib import Path

import numpy as np
import pytest
from media import convert, make, probe
from recordings import RATE, chunks_of, needs_ffmpeg, save, tones

from epilog_cli.audio.read import open_audio, read_audio
from epilog_cli.audio.riff import AMBISONIC_TAIL, GUID_TAIL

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
