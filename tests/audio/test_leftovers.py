"""Further values of a tag, APE tags and private chunks are kept, or else named."""

import struct
from pathlib import Path

import pytest
from media import COVER, convert, make
from recordings import bursts, chunk, chunks_of, needs_ffmpeg, save, wav

from epilog_cli.audio.quicktime.boxes import Box, read_index, write_index
from epilog_cli.audio.read import open_audio

pytestmark = pytest.mark.usefixtures("here")
ARTISTS = (("artist", "Ann Lee"), ("artist", "Bÿ"))


def metadata_of(name):
    with open_audio(Path(name)) as reader:
        return reader.metadata


def id3(*frames, flags=0, extension=b""):
    """A tag of version 4, under 128 bytes."""
    body = extension + b"".join(name + struct.pack(">I2x", len(data)) + data for name, data in frames)
    return b"ID3\4\0" + bytes([flags]) + len(body).to_bytes(4) + body


def ape(*items):
    body = b"".join(struct.pack("<II", len(value), flags) + name + b"\0" + value for name, value, flags in items)
    return body + struct.pack("<8sIIII8x", b"APETAGEX", 2000, len(body) + 32, len(items), 0)


def mp3(before=b"", after=b""):
    Path("a.mp3").write_bytes(before + save("bare.mp3").read_bytes() + after)
    return "a.mp3"


@needs_ffmpeg
@pytest.mark.parametrize(
    "tag",
    [
        id3((b"TPE1", "\3Ann Lee\0Bÿ".encode())),
        id3((b"TPE1", b"\1" + "Ann Lee".encode("utf-16") + b"\0\0" + "Bÿ".encode("utf-16"))),
        id3((b"TPE1", b"\0Ann Lee"), (b"TPE1", b"\0B\xff")),
        id3((b"TPE1", b"\0Ann Lee\0B\xff\0"), flags=0xC0, extension=b"\0\0\0\6\1\0"),
    ],
    ids=["UTF-8", "UTF-16", "two frames", "unsynchronised"],
)
def test_every_value_of_an_id3_frame_arrives(tag):
    assert convert(mp3(tag), "b.flac") == []
    assert metadata_of("b.flac").tags == ARTISTS


@needs_ffmpeg
def test_every_artist_of_an_m4a_arrives():
    make(f"-i {save('a.wav')} -metadata 'artist=Ann Lee' a.m4a")
    index = read_index(Path("a.m4a"))
    values = [Box(b"data", struct.pack(">II", 1, 0) + text.encode()) for _, text in ARTISTS]
    meta = index.find(b"udta").opened(0).find(b"meta").opened(4)
    meta.put(Box(b"ilst", children=[Box(b"\xa9ART", children=values)]))
    index.put(Box(b"udta", children=[meta]))
    write_index(Path("a.m4a"), index)
    assert convert("a.m4a", "b.flac") == []
    assert metadata_of("b.flac").tags == ARTISTS


@pytest.mark.parametrize("old_tag", [b"", b"TAG".ljust(127, b"\0") + b"\xff"])
def test_an_ape_tag_is_copied_to_an_mp3_and_read_for_the_rest(no_ffmpeg, old_tag):
    items = [(b"Artist", "Ann Lee\0Bÿ".encode(), 0), (b"Cover Art (Front)", b"a.png\0" + COVER, 2)]
    source = mp3(after=ape(*items, (b"MP3GAIN_MINMAX", b"1,2", 0)) + old_tag)
    assert convert(source, "b.mp3") == convert("b.mp3", "c.flac") == []
    assert [item.name for item in metadata_of("b.mp3").ape] == ["Artist", "Cover Art (Front)"]
    assert (metadata_of("c.flac").tags, metadata_of("c.flac").pictures[0].data) == (ARTISTS, COVER)


@needs_ffmpeg
def test_an_ape_item_that_id3_contradicts_is_named():
    source = mp3(id3((b"TIT2", b"\0Pilot")), ape((b"Title", b"Draft", 0), (b"Year", b"2024", 0)))
    (warning,) = convert(source, "b.flac")
    assert "its APE tag Title." in warning
    assert metadata_of("b.flac").tags == (("title", "Pilot"), ("date", "2024"))


def test_a_private_chunk_goes_from_wav_to_wav_and_is_named_elsewhere(no_ffmpeg):
    Path("a.wav").write_bytes(wav(bursts(), before=chunk(b"ovwf", b"old peaks"), after=chunk(b"Xprv", b"rig 7")))
    assert convert("a.wav", "b.wav") == []
    assert chunks_of("b.wav")[1:-1] == [(b"Xprv", b"rig 7")]
    for warnings in (convert("a.wav", "b.flac"), convert("a.wav", "c.wav", part=(10, 20))):
        assert len(warnings) == 1 and "its private chunk Xprv." in warnings[0]


@pytest.mark.parametrize(("extension", "head"), [("aiff", ">4sI"), ("caf", ">4sq")])
def test_so_does_one_of_an_aiff_or_a_caf(no_ffmpeg, extension, head):
    private = struct.pack(head, b"APPL", 6) + b"rig 12"
    Path(f"a.{extension}").write_bytes(save(f"bare.{extension}", subtype="FLOAT").read_bytes() + private)
    assert convert(f"a.{extension}", f"b.{extension}") == []
    assert private in Path(f"b.{extension}").read_bytes()
    assert "its private chunk APPL." in convert(f"a.{extension}", "b.wav")[0]


def test_an_application_block_of_a_flac_is_named(no_ffmpeg):
    data = save("bare.flac").read_bytes()
    Path("a.flac").write_bytes(data[:42] + b"\2\0\0\4riff" + data[42:])
    assert "its application block riff." in convert("a.flac", "b.flac")[0]
