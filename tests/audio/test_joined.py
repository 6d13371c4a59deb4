"""Files that are several in a row."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from media import make, place
from recordings import RATE, bursts, needs_ffmpeg, save

from epilog_cli.audio.rates import BLOCK, resampled
from epilog_cli.audio.read import read_audio
from epilog_cli.system.errors import InputError

pytestmark = pytest.mark.usefixtures("here")
PARTS = [bursts(1, seed=seed) for seed in range(3)]


def joined(*files):
    Path("all").write_bytes(b"".join(file if isinstance(file, bytes) else Path(file).read_bytes() for file in files))
    return read_audio(Path("all"))


@pytest.mark.parametrize("kind", ["WAV", "RF64", "W64", "AIFF", "AU", "FLAC", "MP3", "OGG", "OGG OPUS"])
def test_every_part_is_read_as_it_is_on_its_own(no_ffmpeg, kind):
    options = dict(zip(("format", "subtype"), kind.split(), strict=False))
    files = [save(str(number), part, **options) for number, part in enumerate(PARTS)]
    sound = joined(*files, files[0])
    expected = np.concatenate([soundfile.read(file, always_2d=True)[0] for file in (*files, files[0])])
    np.testing.assert_allclose(sound.samples, expected, atol=1e-6)
    assert sound.warnings == []


def test_joined_caf_files_are_refused():
    with pytest.raises(InputError, match="several CAF files"):
        joined(save("a.caf"), "a.caf")


@pytest.mark.parametrize("extension", ["mp3", "ogg"])
def test_a_change_of_rate_and_channels_gives_the_higher_of_each(no_ffmpeg, extension):
    wide = bursts(2, 2)
    sound = joined(save(f"a.{extension}", PARTS[1]), save(f"b.{extension}", wide, 2 * RATE))
    assert (sound.rate, sound.samples.shape) == (2 * RATE, (4 * RATE, 2))
    assert place(PARTS[1], sound.samples[::2, 1]) == 0
    assert place(wide[:, 1], sound.samples[:, 1], 2 * RATE) == 1
    assert "format changes" in sound.warnings[0]


@pytest.mark.parametrize("extension", ["mp3", "ogg"])
def test_a_part_that_breaks_off_does_not_hide_the_next(no_ffmpeg, extension):
    first = save(f"a.{extension}", bursts(10)).read_bytes()
    second = soundfile.read(save(f"b.{extension}", PARTS[1]), always_2d=True)[0]
    sound = joined(first[: len(first) * 2 // 3], f"b.{extension}")
    np.testing.assert_allclose(sound.samples[-RATE:], second, atol=1e-6)
    assert "part 1: cut short" in sound.warnings[0]


@needs_ffmpeg
def test_tagged_mp3s_with_and_without_a_length_are_all_read():
    for number, options in enumerate(["-write_id3v1 1", "-write_xing 0", "-write_id3v1 1"]):
        make(f"-i {save('a.wav', PARTS[number])} -metadata title=Part{number} -b:a 32k {options} {number}.mp3")
    sound = joined("0.mp3", "1.mp3", "2.mp3")
    assert [place(part, sound.samples) for part in PARTS] == pytest.approx([0, 1.15, 2.15], abs=0.15)
    assert sound.warnings == []


@needs_ffmpeg
@pytest.mark.parametrize("options", ["-c:a alac -f ipod", "-c:a flac -f matroska", "-c:a flac -f matroska -live 1"])
def test_joined_m4a_and_matroska_files_are_all_read(options):
    for number in range(2):
        make(f"-i {save('a.wav', PARTS[number])} {options} {number}")
    np.testing.assert_allclose(joined("0", "1").samples, np.concatenate(PARTS[:2]), atol=1e-4)


@pytest.mark.parametrize(("rate", "new_rate"), [(44100, 48000), (96000, 48000)])
def test_resampling_in_blocks_has_no_seams(rate, new_rate):
    def tone(frames, rate):
        return np.sin(2 * np.pi * 997 * np.arange(frames)[:, None] / rate)

    frames = 2 * BLOCK + 20_000
    out = np.concatenate(list(resampled(np.array_split(tone(frames, rate), 7), rate, new_rate)))
    assert len(out) == round(frames * new_rate / rate)
    np.testing.assert_allclose(out[2000:-2000], tone(len(out), new_rate)[2000:-2000], atol=1e-5)
