import io
from pathlib import Path

import numpy as np
import pytest
import soundfile
from recordings import RATE, chunks_of, listing, needs_ffmpeg, tones

from epilog_cli.audio.encoding import Encoding
from epilog_cli.audio.formats import BITS, SUBTYPES, container_for, nearest_subtype
from epilog_cli.audio.metadata.model import Metadata
from epilog_cli.audio.read import read_audio
from epilog_cli.audio.write import write_audio, write_file, write_stream
from epilog_cli.system.errors import InputError, SettingsError

EXTENSIONS = {"WAV": "WAV", "W64": "w64", "AIFF": "aif", "CAF": "caf", "AU": "au", "FLAC": "flac"}


@pytest.mark.parametrize(("container", "subtype"), [(name, kind) for name in EXTENSIONS for kind in SUBTYPES[name]])
def test_samples_come_back_within_half_a_step(tmp_path, container, subtype):
    path, samples = tmp_path / f"a.{EXTENSIONS[container]}", np.asfortranarray(tones(1002, 3))
    write_audio(path, samples, RATE, subtype=subtype, force=False)
    info = soundfile.info(path)
    assert (info.format, info.subtype, info.samplerate) == (container, subtype, RATE)
    error = {"FLOAT": 2**-25, "ULAW": 0.01, "ALAW": 0.01}.get(subtype, 2.0 ** -BITS[subtype])
    np.testing.assert_allclose(soundfile.read(path)[0], samples, atol=error, rtol=0)


@pytest.mark.parametrize("subtype", SUBTYPES["WAV"])
def test_full_scale_does_not_wrap_and_odd_sizes_are_padded(tmp_path, subtype):
    write_audio(tmp_path / "a.wav", np.array([1.0, -1.0, 0.0]), RATE, subtype=subtype, force=False)
    np.testing.assert_allclose(soundfile.read(tmp_path / "a.wav")[0], [1, -1, 0], atol=0.02)
    assert len(dict(chunks_of(tmp_path / "a.wav"))[b"data"]) == 3 * BITS[subtype] // 8


@pytest.mark.parametrize("subtype", ["PCM_24", "FLOAT"])
def test_a_channel_mask_makes_an_extensible_file(subtype):
    file, encoding = io.BytesIO(), Encoding("WAV", subtype, RATE, 2, 100, Metadata(channel_mask=0x30))
    write_stream(file, [tones(100, 2)[:30], tones(100, 2)[30:]], encoding)
    file.seek(0)
    with soundfile.SoundFile(file) as sound:
        assert (sound.format, sound.subtype) == ("WAVEX", subtype)
        assert "0x30" in sound.extra_info
        np.testing.assert_allclose(sound.read(), tones(100, 2), atol=1e-7)


def test_a_stream_past_4_gib_begins_as_rf64():
    file = io.BytesIO()
    with pytest.raises(ValueError, match="length"):
        write_stream(file, [], Encoding("WAV", "FLOAT", 48000, 8, 48000 * 3600))
    assert file.getvalue()[:16] == b"RF64\xff\xff\xff\xffWAVEds64"


@pytest.mark.parametrize(
    ("name", "samples", "subtype", "error", "cause"),
    [
        ("a.wav", np.array([0, np.nan]), "PCM_16", ValueError, "not finite"),
        ("a.xyz", tones(), "PCM_16", SettingsError, "extension"),
        ("a.flac", tones(), "FLOAT", SettingsError, "cannot hold FLOAT"),
        ("a.flac", tones(10, 9), "PCM_16", InputError, "cannot hold 9 channels"),
        ("a.mp3", tones(10, 3), "MPEG_LAYER_III", InputError, "cannot hold 3 channels"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(tmp_path, name, samples, subtype, error, cause):
    with pytest.raises(error, match=cause):
        write_audio(tmp_path / name, samples, RATE, subtype=subtype, force=False)
    assert listing(tmp_path) == []


@pytest.mark.parametrize(
    ("subtype", "container", "nearest"),
    [
        ("ULAW", "WAV", "ULAW"),
        ("PCM_S8", "WAV", "PCM_U8"),
        ("PCM_U8", "FLAC", "PCM_S8"),
        ("FLOAT", "FLAC", "PCM_24"),
        ("IMA_ADPCM", "WAV", "PCM_16"),
        ("MPEG_LAYER_III", "WAV", "PCM_16"),
        ("PCM_24", "OGG", "VORBIS"),
    ],
)
def test_the_nearest_sample_format_is_chosen(subtype, container, nearest):
    assert nearest_subtype(subtype, container) == nearest


def test_a_sample_that_floats_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match="too large for FLOAT"):
        write_audio(tmp_path / "a.wav", np.array([1e200]), RATE, subtype="FLOAT", force=False)
    write_audio(tmp_path / "a.wav", np.array([1e200]), RATE, subtype="DOUBLE", force=False)
    assert soundfile.read(tmp_path / "a.wav")[0] == [1e200]


@pytest.mark.parametrize(("rate", "stored"), [(200_000, 200_000), (200_001, 192_000), (384_000, 192_000)])
def test_vorbis_gets_a_rate_that_it_has(tmp_path, rate, stored):
    write_audio(tmp_path / "a.ogg", tones(), rate, subtype="VORBIS", force=False)
    assert soundfile.info(tmp_path / "a.ogg").samplerate == stored


@pytest.mark.parametrize(
    "name",
    ["a.ogg", "a.opus", "a.mp3", *(pytest.param(f"a.{end}", marks=needs_ffmpeg) for end in ("mkv", "mov", "m4a"))],
)
@pytest.mark.parametrize("tags", [(), (("composer", "Ann Lee"),)])
def test_a_job_that_is_run_again_gives_the_same_bytes(tmp_path, name, tags):
    container, path, versions = container_for(Path(name)), tmp_path / name, set()
    for _ in range(2):
        write_file(path, [tones()], Encoding(container, SUBTYPES[container][0], RATE, 1, 2000, Metadata(tags=tags)))
        versions.add(path.read_bytes())
    sound = read_audio(path)
    assert len(versions) == 1 and sound.warnings == [] and len(sound.samples) >= 2000


def test_a_float_aiff_holds_no_time_of_day(tmp_path):
    write_audio(tmp_path / "a.aiff", tones(), RATE, subtype="FLOAT", force=False)
    assert b"PEAK\0\0\0\x10\0\0\0\1\0\0\0\0" in (tmp_path / "a.aiff").read_bytes()
