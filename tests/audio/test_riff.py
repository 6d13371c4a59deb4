import io
import random
import struct

import numpy as np
import pytest
import soundfile
from recordings import RATE, chunk, save, tones, wav

from epilog_cli.audio import riff
from epilog_cli.audio.metadata.wav import read as read_metadata
from epilog_cli.audio.read import open_audio, read_audio
from epilog_cli.system.errors import InputError

SAMPLES = tones(1000, 2)
INFO = chunk(b"LIST", b"INFO" + chunk(b"INAM", b"Take 3\0"))


def read(tmp_path, data):
    (tmp_path / "a.wav").write_bytes(data)
    return read_audio(tmp_path / "a.wav")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("size", "riff_size", "warning"),
    [
        (0, 0, "no length"),
        (0, 36, "no length"),
        (0, None, "no length"),
        (0xFFFFFFFF, 0xFFFFFFFF, "no length"),
        (0x7FFFFFFF, 0x7FFFFFFF, "no length"),
        (400, 436, "longer than"),
        (9000, 9036, "cut short"),
    ],
)
def test_a_wrong_length_gives_all_the_audio_and_a_warning(tmp_path, size, riff_size, warning, order):
    sound = read(tmp_path, wav(SAMPLES, size=size, riff_size=riff_size, order=order))
    np.testing.assert_allclose(sound.samples, SAMPLES, atol=2e-5)
    assert len(sound.warnings) == 1
    assert warning in sound.warnings[0]


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF])
def test_metadata_after_audio_of_unknown_length_is_not_played(size):
    wave = riff.read_wave(io.BytesIO(wav(SAMPLES, size=size, after=INFO)))
    assert wave.data.size == 4000
    assert wave.metadata == ((b"LIST", INFO[8:]),)


def test_silence_or_text_like_samples_after_a_size_of_zero_are_audio(tmp_path):
    samples = np.zeros((1000, 1))
    assert len(read(tmp_path, wav(samples, size=0)).samples) == 1000
    samples[:4] = 0x4141 / 32768
    assert len(read(tmp_path, wav(samples, size=0)).samples) == 1000


@pytest.mark.parametrize("tail", [bytes(5000), b"TAG" + b"x" * 125, b"ID3\3\0\0" + b"\1" * 3000], ids=len)
def test_padding_and_appended_tags_are_not_audio(tmp_path, tail):
    sound = read(tmp_path, wav(SAMPLES) + tail)
    assert (len(sound.samples), sound.warnings) == (1000, [])


@pytest.mark.parametrize(("container", "subtype"), [("WAV", "PCM_24"), ("RF64", "FLOAT"), ("WAV", "IMA_ADPCM")])
def test_a_file_cut_within_a_frame_gives_what_came_before(tmp_path, container, subtype):
    whole = save(tmp_path / "whole.wav", tones(8000, 2), format=container, subtype=subtype)
    sound = read(tmp_path, whole.read_bytes()[: whole.stat().st_size // 2 + 1])
    np.testing.assert_array_equal(sound.samples[:3500], soundfile.read(whole)[0][:3500])
    assert len(sound.samples) < 4100
    assert "cut short" in sound.warnings[0]


def test_a_forgotten_pad_byte_and_bw64_are_read(tmp_path):
    unpadded = wav(SAMPLES, before=chunk(b"iXML", b"<a/>\n")[:-1])
    bw64 = b"BW64" + save(tmp_path / "b.wav", SAMPLES, format="RF64").read_bytes()[4:]
    for data in (unpadded, bw64):
        np.testing.assert_allclose(read(tmp_path, data).samples, SAMPLES, atol=4e-5)


def test_rifx_metadata_is_turned_little_endian():
    def metadata(order):
        bext = chunk(b"bext", bytes(338) + struct.pack(order + "IIH", 12345, 1, 1) + bytes(254), order=order)
        cue = chunk(b"cue ", struct.pack(order + "III4sIII", 1, 7, 500, b"data", 0, 0, 500), order=order)
        label = chunk(b"labl", struct.pack(order + "I", 7) + b"door\0", order=order)
        data = wav(SAMPLES, before=bext, after=cue + chunk(b"LIST", b"adtl" + label, order=order), order=order)
        wave = riff.read_wave(io.BytesIO(data))
        return read_metadata(wave.fmt, wave.metadata, order).chunks

    assert len(metadata("<")) == 3
    assert metadata(">") == metadata("<")


def test_past_4_gib_the_header_is_rf64(tmp_path):
    frames, fmt = 2**31 + 1000, wav(tones())[20:36]
    assert riff.header(fmt, [], data_size=2**32 - 100, frames=2**31 - 50).startswith(b"RIFF")
    with (tmp_path / "a.wav").open("wb") as file:  # a sparse file
        file.write(riff.header(fmt, [riff.Chunk(b"iXML", b"<a/>")], data_size=2 * frames, frames=frames))
        file.seek(2 * frames - 2, io.SEEK_CUR)
        file.write(struct.pack("<h", 16384))
    info = soundfile.info(tmp_path / "a.wav")
    assert (info.format, info.frames, info.samplerate) == ("RF64", frames, RATE)
    with open_audio(tmp_path / "a.wav") as reader:
        assert reader.read(frames - 2, frames).tolist() == [[0], [0.5]]
        assert (reader.metadata.chunks, reader.warnings) == (((b"iXML", b"<a/>"),), [])
    (tmp_path / "a.wav").unlink()


def mutants(count, seed):
    rng = random.Random(seed)
    sizes = [0, 1, 7, 2**31 - 1, 2**31, 2**32 - 2, 2**32 - 1]
    rf64 = io.BytesIO()
    soundfile.write(rf64, tones(40), RATE, format="RF64")
    originals = [rf64.getvalue()]
    for order in "<>":
        after = chunk(b"cue ", bytes(28), order=order) + chunk(b"LIST", b"adtllabl" + bytes(9), order=order)
        originals.append(wav(tones(40), before=chunk(b"bext", bytes(9), order=order), after=after, order=order))
    for _ in range(count):
        data = bytearray(rng.choice(originals))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(0, len(data) + 1, 2)
            piece = rng.choice([struct.pack("<I", rng.choice(sizes)), rng.randbytes(2), b"data", b"fmt ", b"LIST", b""])
            data[at : at + rng.choice([len(piece), len(piece), 0, 1, 1000])] = piece
        yield bytes(data)


def test_fuzz_the_chunk_reader_never_points_outside_the_file():
    parsed = 0
    for data in mutants(10_000, seed=0):
        try:
            wave = riff.read_wave(io.BytesIO(data))
        except InputError:
            continue
        if wave:
            parsed += 1
            assert 12 <= wave.data.start <= wave.data.stop <= len(data)
            assert all(
                kept.name not in (b"data", *riff.DROPPED) and kept.name in data and kept.body in data
                for kept in wave.metadata
            )
            assert len(read_metadata(wave.fmt, wave.metadata, wave.order).chunks) <= len(wave.metadata)
    assert parsed > 4000


def test_fuzz_any_damage_gives_finite_audio_or_a_clear_error(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    read_well = 0
    for data in mutants(1000, seed=1):
        try:
            sound = read(tmp_path, data)
        except InputError as error:
            assert str(error).startswith(f"{tmp_path / 'a.wav'}: ")
        else:
            read_well += 1
            assert np.isfinite(sound.samples).all()
    assert read_well > 300
