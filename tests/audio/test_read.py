import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from recordings import RATE, bursts, ffmpeg, needs_ffmpeg, save, tones, wav

from epilog_cli.audio.read import open_audio, read_audio, read_rir
from epilog_cli.system.errors import InputError, SettingsError

WAV_SUBTYPES = ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW", "IMA_ADPCM", "MS_ADPCM"]
KINDS = [{"format": "WAV", "subtype": subtype} for subtype in (*WAV_SUBTYPES, "GSM610")]
KINDS += [{"format": container} for container in ("WAVEX", "RF64", "W64", "FLAC", "AIFF", "CAF", "OGG", "MP3")]
KINDS += [{"format": "WAV", "endian": "BIG"}, {"format": "OGG", "subtype": "OPUS"}]


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: "-".join(kind.values()))
def test_any_part_of_any_format_is_read_exactly_whatever_its_name(tmp_path, kind):
    path = save(tmp_path / "a", bursts(2), **kind)
    whole = soundfile.read(path, always_2d=True)[0]
    with open_audio(path.rename(tmp_path / "a.raw")) as reader:
        assert (reader.rate, reader.frames, reader.channels, reader.warnings) == (RATE, len(whole), 1, [])
        for start, stop in [(9000, 9100), (0, 10**6), (15990, 10**6), (4000, 4200)]:
            np.testing.assert_allclose(reader.read(start, stop), whole[start:stop], atol=1e-6)


@pytest.mark.parametrize("container", ["FLAC", "MP3", "OGG"])
def test_a_compressed_file_that_was_cut_gives_its_beginning(tmp_path, capfd, container):
    path = save(tmp_path / "a", bursts(10), format=container)
    whole = soundfile.read(path, always_2d=True)[0]
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    sound = read_audio(path)
    assert 3 * RATE < len(sound.samples) < 6 * RATE
    np.testing.assert_allclose(sound.samples[: 3 * RATE], whole[: 3 * RATE], atol=1e-6)
    assert "cut short" in sound.warnings[0]


@needs_ffmpeg
@pytest.mark.parametrize("codec", ["flac", "mp3"])
@pytest.mark.parametrize("loud_first", [True, False])
def test_a_stream_that_states_no_length_is_read_to_its_end(tmp_path, monkeypatch, codec, loud_first):
    parts = [np.random.default_rng(0).uniform(-0.5, 0.5, (RATE, 1)), np.zeros((5 * RATE, 1))]
    source = save(tmp_path / "a.wav", np.concatenate(parts if loud_first else parts[::-1]))
    if codec == "flac":
        (tmp_path / "b").write_bytes(ffmpeg("-i", source, "-f", "flac", "pipe:1"))
    else:  # with a tag as large as a cover picture
        ffmpeg(
            "-i", source, "-metadata", f"title={'x' * 70000}", "-q:a", 2, "-write_xing", 0, "-f", "mp3", tmp_path / "b"
        )
    monkeypatch.setenv("PATH", "")
    sound = read_audio(tmp_path / "b")
    assert 6 * RATE <= len(sound.samples) < 6.3 * RATE
    assert sound.warnings == []


@needs_ffmpeg
@pytest.mark.parametrize("name", ["a.m4a", "-i.m4a", "concat:a|b.m4a", "pipe:0", "зал 100%d.mov"])
def test_ffmpeg_reads_a_local_file_of_any_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    source = save("source.wav", tones(4000, 2))
    ffmpeg("-i", source, "-c:a", "alac", "-metadata", "title=Take 3", "made.m4a")
    with open_audio(Path("made.m4a").rename(name)) as reader:
        np.testing.assert_array_equal(reader.read(0, reader.frames), soundfile.read(source)[0])
        assert (reader.metadata.tags, reader.warnings) == ((("title", "Take 3"),), [])


@needs_ffmpeg
def test_video_gives_its_sound_and_a_playlist_is_not_followed(tmp_path):
    source = save(tmp_path / "source.wav", tones(4000))
    picture = ["-f", "lavfi", "-i", "color=size=16x16:duration=0.5"]
    ffmpeg(*picture, "-i", source, "-c:v", "mpeg4", "-c:a", "pcm_s16le", tmp_path / "a.mov")
    np.testing.assert_allclose(read_audio(tmp_path / "a.mov").samples, tones(4000), atol=4e-5)
    ffmpeg(*picture, "-c:v", "mpeg4", tmp_path / "mute.mov")
    with pytest.raises(InputError, match="no audio track"):
        read_audio(tmp_path / "mute.mov")
    (tmp_path / "list.m4a").write_text("ffconcat version 1.0\nfile source.wav\n")
    with pytest.raises(InputError, match="cannot be read as audio"):
        read_audio(tmp_path / "list.m4a")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (None, "no such file"),
        (b"", "is empty"),
        (wav(tones(0)), "holds no audio"),
        (wav(tones())[:30], "ends before its audio"),
        (b"\0\0\0\x20ftypM4A " + bytes(100), "install ffmpeg"),
        (wav(tones(4), rate=768_001), "limit of 768 kHz"),
        (wav(tones(4), rate=0), "header is damaged"),
        (wav(tones(4, 65)), "limit of 64"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(tmp_path, monkeypatch, data, cause):
    monkeypatch.setenv("PATH", "")
    if data is not None:
        (tmp_path / "a.wav").write_bytes(data)
    with pytest.raises(InputError, match=rf"a\.wav: .*{cause}"):
        read_audio(tmp_path / "a.wav")


def test_the_limits_themselves_are_allowed(tmp_path):
    assert read_audio(save(tmp_path / "a.wav", tones(4, 64), 768_000)).samples.shape == (4, 64)
    assert len(read_rir(save(tmp_path / "a.wav", tones(12000), 100)).samples) == 12000


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_sample_that_is_not_finite_is_located(tmp_path, value):
    samples = tones(8000, 2)
    samples[6000, 1] = value
    with (
        open_audio(save(tmp_path / "a.wav", samples, subtype="FLOAT")) as reader,
        pytest.raises(InputError, match=r"at 0\.750 s"),
    ):
        reader.read(5000, 7000)


def test_rirs_that_cannot_be_right_are_refused(tmp_path):
    with pytest.raises(InputError, match="zero"):
        read_rir(save(tmp_path / "a.wav", np.zeros(100)))
    for name in ("a.wav", "a.flac"):
        with pytest.raises(InputError, match="limit of 120 s"):
            read_rir(save(tmp_path / name, tones(12001), 100))
    with pytest.raises(SettingsError, match="SOFA"):
        read_rir(save(tmp_path / "a.wav"), measurement=2)


@pytest.mark.skipif("EPILOG_CORPUS" not in os.environ, reason="needs EPILOG_CORPUS")
def test_files_from_real_recorders_match_libsndfile():
    paths = [path for path in Path(os.environ["EPILOG_CORPUS"], "formats").iterdir() if soundfile.info(path).frames]
    assert paths
    for path in paths:
        np.testing.assert_array_equal(read_audio(path).samples, soundfile.read(path, always_2d=True)[0])
