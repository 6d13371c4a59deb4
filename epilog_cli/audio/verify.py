"""What of the input did not arrive in a file that ffmpeg wrote. It does not say what it leaves out."""

from collections import Counter
from collections.abc import Iterable

from epilog_cli.audio import ffmpeg, layouts
from epilog_cli.audio.companions import edited_streams, name_of
from epilog_cli.audio.encoding import Encoding
from epilog_cli.audio.ffmpeg import Movie, Probe, kind_of, tags_of
from epilog_cli.audio.metadata.model import by_name
from epilog_cli.audio.metadata.timecode import timecode_of
from epilog_cli.audio.tracks import Track

NAMED_TAGS = 3  # the most that a warning lists
PICTURE_FACTS = {  # ffprobe's side data, in an editor's words
    "DOVI configuration record": "Dolby Vision",
    "Mastering display metadata": "HDR metadata",
    "Content light level metadata": "HDR metadata",
    "Spherical Mapping": "360° projection",
    "Stereo 3D": "3D layout",
    "ICC Profile": "colour profile",
}


def missing_tags(written: Movie, encoding: Encoding) -> dict[str, str]:
    arrived, tags = tags_of(written.found["format"]).keys(), by_name(encoding.metadata.all_tags)
    return {name: text for name, text in tags.items() if not {name.lower(), name.replace(" ", "_")} & arrived}


def missing(written: Movie, encoding: Encoding, chapters: int) -> list[str]:
    """In an editor's words. So many `chapters` were written. A lost channel is an error."""
    sound = _restored(written, encoding)
    if sound.get("channels") != encoding.channels:
        raise ffmpeg.Failure(f"it stored {sound.get('channels', 0)} of the {encoding.channels} channels")
    is_labelled = "channel_layout" in sound or encoding.container == "MOV"  # whose label is not ffmpeg's
    metadata, names = encoding.metadata, list(missing_tags(written, encoding))
    more = f" and {len(names) - NAMED_TAGS} more" if len(names) > NAMED_TAGS else ""
    gone = {
        f"tag{'s' * (len(names) > 1)} {' and '.join(names[:NAMED_TAGS])}{more}": names,
        "cover": len(written.streams("cover")) < len(metadata.pictures),
        "markers": len(written.found.get("chapters", [])) < chapters,
        "channel layout": not (is_labelled or layouts.is_implied(metadata.channel_mask, encoding.channels, {})),
    }
    lost = [name for name, is_gone in gone.items() if is_gone]
    return lost + _of_the_movie(written, encoding, encoding.replaces) if encoding.replaces else lost


def _restored(written: Movie, encoding: Encoding) -> Probe:
    sounds = [stream for stream in encoding.streams if kind_of(stream) == "audio"]
    number = sounds.index(encoding.replaces.stream) if encoding.replaces else 0
    return next(iter(written.streams("audio")[number:]), {})


def _of_the_movie(written: Movie, encoding: Encoding, track: Track) -> list[str]:
    movie, is_clip = track.movie, encoding.metadata.moved is not None
    gone = {
        "timecode": (timecode_of(movie) or encoding.metadata.timecode is not None) and not timecode_of(written),
        "tracks' languages": _languages(encoding.streams) > _languages(written.found["streams"]),
        "picture's rotation": _rotations(movie) != _rotations(written),
    }
    lost = [name for name, is_gone in gone.items() if is_gone] + sorted(_picture_facts(movie) - _picture_facts(written))
    arrived = Counter(map(_sort, written.found["streams"]))
    for stream in encoding.streams:
        arrived[_sort(stream)] -= 1
        if arrived[_sort(stream)] < 0 and not (is_clip and kind_of(stream) == "subtitle"):  # it may have no line
            lost.append(name_of(stream, movie))
    for stream in edited_streams(encoding):
        if kind_of(stream) == "video":
            lost += _lost_edits(movie, written, movie.streams("video").index(stream), is_clip=is_clip)
        elif encoding.container == "MKV":
            lost.append(f"edit list of {name_of(stream, movie)}")
    return lost


def _sort(stream: Probe) -> tuple[str, str]:
    """Only its tag tells what a data track is."""
    return kind_of(stream), stream.get("codec_tag_string", "") if kind_of(stream) == "data" else ""


def _lost_edits(movie: Movie, written: Movie, number: int, *, is_clip: bool) -> list[str]:
    before, after = _shown_pictures(movie, number), _shown_pictures(written, number)
    if back := (after - before).total():
        return [
            f"edit list ({back} picture{'s that were cut out show' if back > 1 else ' that was cut out shows'} again)"
        ]
    return ["edit list"] if before != after and not is_clip else []


def _shown_pictures(movie: Movie, number: int) -> Counter[int]:
    """The checksums of those that a player shows of the video stream with that `number`, from 0."""
    questions = [
        "-select_streams",
        f"V:{number}",
        "-show_data_hash",
        "CRC32",
        "-show_entries",
        "packet=flags,data_hash",
    ]
    shown, is_hidden = Counter[int](), False
    for name, value in ffmpeg.probe_fields(movie.path, *questions):
        if name == "flags":
            is_hidden = "D" in value
        elif name == "data_hash" and not is_hidden:
            shown[int(value.partition(":")[2], 16)] += 1
    return shown


def _languages(streams: Iterable[Probe]) -> int:
    """How many audio and subtitle tracks state theirs."""
    tracks = (stream for stream in streams if kind_of(stream) in ("audio", "subtitle"))
    return sum(tags_of(track).get("language", "und") != "und" for track in tracks)


def _side_data(movie: Movie) -> list[Probe]:
    return [side for stream in movie.streams("video") for side in stream.get("side_data_list", [])]


def _rotations(movie: Movie) -> list[int]:
    return [side["rotation"] % 360 for side in _side_data(movie) if side.get("rotation")]


def _picture_facts(movie: Movie) -> set[str]:
    kinds = (side.get("side_data_type") for side in _side_data(movie) if side.get("type") not in ("2D", "unspecified"))
    return {PICTURE_FACTS[kind] for kind in kinds if kind in PICTURE_FACTS}
