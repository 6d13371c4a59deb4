"""From an input and the name of its output to an `Encoding` that is known to work, and to warnings about it."""

from dataclasses import replace
from pathlib import Path

from epilog_cli.audio import clips, ffmpeg, layouts
from epilog_cli.audio.companions import with_other_streams
from epilog_cli.audio.encoding import Encoding
from epilog_cli.audio.formats import VIDEO, container_for, nearest_subtype
from epilog_cli.audio.metadata import ape
from epilog_cli.audio.metadata.probed import with_id3_read
from epilog_cli.audio.read import Reader
from epilog_cli.audio.write import check
from epilog_cli.system.errors import InputError, about


def encoding_for(source: Reader, output: Path, subtype: str | None, *, part: tuple[int, int] | None = None) -> Encoding:
    """How to write `source` restored, or only the `part` of it from one frame up to another."""
    container = container_for(output, subtype)
    lossless_mp4 = source.track is not None and source.track.stream.get("codec_name") == "alac"
    subtype = subtype or nearest_subtype(source.subtype, container, lossless=lossless_mp4)
    metadata, frames = source.metadata, source.frames
    if container == metadata.container == "WAV" and metadata.ape:  # its chunks are copied, and none is added
        metadata = replace(metadata, ape=()).losing("APE tag")
    if not (container == metadata.container == "WAV") or (part and b"CHAP" in metadata.id3):
        metadata = with_id3_read(metadata, source.rate)
    if not (container == "MP3" and source.subtype == "MPEG_LAYER_III"):
        metadata = ape.as_tags(metadata)
    if part:
        metadata, frames = metadata.part(*part), part[1] - part[0]
    encoding = Encoding(container, subtype, source.rate, source.channels, frames, metadata)
    track = source.track if container in VIDEO else None
    with about(str(output)):
        if source.joined_videos and container in VIDEO:
            raise InputError("the pictures of joined videos cannot be copied. Write a .wav, or join them in an editor.")
        if track and part and not track.movie.streams("video"):
            track = None
        if track and part:
            clips.check(track, container)
        check(encoding)
        return with_other_streams(encoding, track) if track else encoding


def output_warnings(encoding: Encoding, missing: list[str]) -> list[str]:
    """`missing` is what `write_file` found not to have arrived."""
    warnings = []
    if encoding.stored_rate != encoding.rate:
        warnings.append(
            f"{encoding.container} cannot hold {encoding.rate} Hz, so the output is resampled to "
            f"{encoding.stored_rate} Hz. Write a .wav to keep the rate."
        )
    becomes_lfe = encoding.usual_layouts.get(encoding.channels, 0) & ~encoding.metadata.channel_mask & layouts.LFE
    if becomes_lfe and encoding.subtype in ("VORBIS", "OPUS", "AAC"):
        warnings.append(
            f"{encoding.container} takes channel 4 for the LFE, and keeps only its bass. Write a .wav to keep all."
        )
    if lost := list(dict.fromkeys([*encoding.losses(), *missing])):
        warnings.append(f"the {encoding.container} output has no place for its {', '.join(lost)}. {_remedy(encoding)}")
    return warnings


def _remedy(encoding: Encoding) -> str:
    metadata = encoding.metadata
    if (metadata.id3 or encoding.container in ("OGG", "OPUS")) and not ffmpeg.is_installed():
        return f"To keep more, {ffmpeg.INSTALL}"
    if metadata.moved is not None or encoding.container in (metadata.container, "WAV"):
        return "The input still has that."
    return "To keep that, write the same kind of file as the input."
