"""Put into the index of a file that ffmpeg wrote what it has left out or garbled, mostly from the input's index."""

from pathlib import Path

from epilog_cli.audio import ffmpeg, verify
from epilog_cli.audio.encoding import Encoding
from epilog_cli.audio.metadata import core_audio
from epilog_cli.audio.quicktime import boxes, edits
from epilog_cli.audio.quicktime.boxes import PICTURE_FIELDS, Box, descriptions, tracks_of
from epilog_cli.audio.quicktime.keys import keys_box

MEDIA_HEADERS = (b"gmhd", b"nmhd", b"sthd", b"hmhd", b"vmhd")  # a track that is no sound has one of them
SAME_CODECS = {b"hev1": b"hvc1"}


def mend_index(path: Path, encoding: Encoding, *, with_edits: bool) -> None:
    """`with_edits`, the copied tracks hold all of their media, and get the input's edit lists."""
    index, track = boxes.read_index(path), encoding.replaces
    before = bytes(index)
    if track:
        _carry_over(boxes.index_of(track.movie), index, encoding, with_edits=with_edits)
    if encoding.container == "MOV" and encoding.channels > 2:
        restored = tracks_of(index)[1 + encoding.streams.index(track.stream) if track else 1]
        _label_channels(restored, core_audio.layout_for(encoding.metadata, "MOV", encoding.channels))
    has_keys = any("." in name for name, _ in encoding.metadata.tags)  # such as com.apple.quicktime.make
    if has_keys and encoding.container != "M4A" and not index.find(b"meta"):
        tags = verify.missing_tags(ffmpeg.Movie(path, ffmpeg.probe(path)), encoding)
        index.put(keys_box(tags))
    if bytes(index) != before:
        boxes.write_index(path, index)


def _carry_over(source: Box, index: Box, encoding: Encoding, *, with_edits: bool) -> None:
    old, new = tracks_of(source), tracks_of(index)
    ids = {boxes.track_id(stream): number for number, stream in enumerate(encoding.streams, 1)}
    for stream in encoding.streams:
        original, track = old.get(boxes.track_id(stream)), new.get(ids[boxes.track_id(stream)])
        if not (original and track and stream["index"] in dict(encoding.kept)):
            continue
        if ffmpeg.kind_of(stream) == "video":
            _complete_picture(original, track)
        elif ffmpeg.kind_of(stream) == "data":
            _describe_data(original, track, ids)
        if meta := original.find(b"meta"):  # such as a phone's lens
            track.put(meta)
        if with_edits:
            edits.copy_edits(original, source, track, index)
    if with_edits:
        _edit_timecode(source, index)
    if meta := source.find(b"meta"):
        index.put(meta)


def _label_channels(track: Box, layout: bytes) -> None:
    """Give a PCM track Core Audio's `layout`, or none. ffmpeg may name one whose order the channels are not in."""
    found = descriptions(track)
    found[0] = sound = boxes.opened_sound(found[0])
    if not core_audio.means_the_same(sound.data_of(b"chan")[4:], layout):
        sound.remove(b"chan")
        sound.children += [Box(b"chan", bytes(4) + layout)] if layout else []


def _handler(track: Box) -> bytes:
    return track.data_of(b"mdia", b"hdlr")[8:12]


def _complete_picture(original: Box, track: Box) -> None:
    """ffmpeg writes only the parts of a description that it knows, which may leave out Dolby Vision or a second eye."""
    old, new = descriptions(original), descriptions(track)
    if len(old) == len(new) == 1 and new[0].name in (old[0].name, SAME_CODECS.get(old[0].name)):
        new[0] = picture = new[0].opened(PICTURE_FIELDS)
        if picture.children:
            picture.children += [box for box in old[0].opened(PICTURE_FIELDS).children if not picture.find(box.name)]


def _describe_data(original: Box, track: Box, ids: dict[int, int]) -> None:
    """ffmpeg copies the samples of a track that it does not know, such as timed metadata, under a dummy description."""
    media, information = track.find(b"mdia"), track.find(b"mdia", b"minf")
    table, old_information = track.find(b"mdia", b"minf", b"stbl"), original.find(b"mdia", b"minf")
    if not (media and information and table and old_information):
        return
    table.put(Box(b"stsd", (1).to_bytes(8), descriptions(original)))
    media.put(Box(b"hdlr", original.data_of(b"mdia", b"hdlr")))
    information.remove(*MEDIA_HEADERS)
    information.children[:0] = [box for box in old_information.children if box.name in MEDIA_HEADERS]
    if links := _links(original, ids):
        track.put(Box(b"tref", children=links), before=b"mdia")


def _links(original: Box, ids: dict[int, int]) -> list[Box]:
    """Which tracks `original` describes, by their ids in the output."""
    links = []
    for link in (original.find(b"tref") or Box(b"tref")).children:
        targets = (int.from_bytes(link.data[at : at + 4]) for at in range(0, len(link.data), 4))
        if data := b"".join(ids[target].to_bytes(4) for target in targets if target in ids):
            links.append(Box(link.name, data))
    return links


def _edit_timecode(source: Box, index: Box) -> None:
    """ffmpeg makes the timecode track anew, as long as all the media, which would keep the movie that long."""
    originals = [
        track for kind in (b"tmcd", b"vide") for track in tracks_of(source).values() if _handler(track) == kind
    ]
    for track in tracks_of(index).values():
        if _handler(track) == b"tmcd" and originals:
            edits.copy_edits(originals[0], source, track, index)
