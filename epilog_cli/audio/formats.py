"""Containers by extension, and sample formats by libsndfile's names. No NumPy, so that planning a batch is quick."""

from pathlib import Path

from epilog_cli.system.errors import SettingsError
from epilog_cli.system.files import STREAM

LOSSLESS = {
    **dict.fromkeys((".wav", ".wave", ".bwf", ".rf64"), "WAV"),
    **dict.fromkeys((".aiff", ".aif", ".aifc"), "AIFF"),
    ".flac": "FLAC",
    ".caf": "CAF",
    ".w64": "W64",
    ".au": "AU",
}
CONTAINERS = {**LOSSLESS, ".ogg": "OGG", ".oga": "OGG", ".opus": "OPUS", ".mp3": "MP3", ".m4a": "M4A", ".m4b": "M4A"}
CONTAINERS |= {".mp4": "MP4", ".m4v": "MP4", ".mov": "MOV", ".mkv": "MKV"}
VIDEO = ("MP4", "MOV", "MKV")
MUXERS = {"M4A": "ipod", "MP4": "mp4", "MOV": "mov", "MKV": "matroska"}  # what ffmpeg writes, by its names

# What a folder is searched for. A file that is named on its own may have any extension.
AUDIO_EXTENSIONS = {
    *CONTAINERS,
    *(".aac", ".ac3", ".amr", ".ape", ".mka", ".mp2", ".sph", ".wma", ".wv"),
    *(".3gp", ".avi", ".mpg", ".mts", ".mxf", ".webm", ".wmv"),
}

BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 32, "DOUBLE": 64}
BITS |= {"ULAW": 8, "ALAW": 8}

_WIDE = ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")
SUBTYPES = {
    **dict.fromkeys(("WAV", "W64"), ("PCM_U8", *_WIDE)),
    **dict.fromkeys(("AIFF", "CAF", "AU"), ("PCM_S8", *_WIDE)),
    "FLAC": ("PCM_S8", "PCM_16", "PCM_24"),
    "OGG": ("VORBIS",),
    "OPUS": ("OPUS",),
    "MP3": ("MPEG_LAYER_III",),
    **dict.fromkeys(("M4A", "MP4"), ("AAC", "PCM_16", "PCM_24")),  # the last two as Apple Lossless
    **dict.fromkeys(("MOV", "MKV"), ("PCM_16", "PCM_24", "PCM_32", "FLOAT")),
}

# The codecs that have only some sample rates.
_MPEG_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
RATES = {
    "OPUS": (8000, 12000, 16000, 24000, 48000),
    "MPEG_LAYER_III": _MPEG_RATES,
    "AAC": (*_MPEG_RATES, 64000, 88200, 96000),
}
MOST_VORBIS_RATE, USUAL_VORBIS_RATE = 200_000, 192_000  # libsndfile crashes above the first


def container_for(path: Path, subtype: str | None = None) -> str:
    """The container that the name `path` asks for, provided that it can hold `subtype`."""
    container = "WAV" if path == STREAM else CONTAINERS.get(path.suffix.lower())
    if container is None:
        choices = ".wav, .flac, .aiff, .ogg, .opus, .mp3, .m4a, .mp4, .mov or .mkv"
        raise SettingsError(f"{path}: the extension picks the format. Use {choices}.")
    if subtype and subtype not in SUBTYPES[container]:
        choices = ", ".join(SUBTYPES[container])
        raise SettingsError(f"{path}: {container} cannot hold {subtype} samples, only {choices}. Change --subtype.")
    return container


def nearest_subtype(subtype: str, container: str, *, lossless: bool = False) -> str:
    """An input's `subtype`, or the nearest that `container` holds. Lossy audio is not compressed a second time.

    MP4 is the exception: it gets AAC, which every player has, unless it is to be `lossless`.
    """
    if "AAC" in SUBTYPES[container] and not lossless:
        return "AAC"
    if subtype in ("PCM_U8", "PCM_S8"):
        nearest = SUBTYPES[container][0]
    elif subtype.endswith(("_20", "_24", "_32", "FLOAT", "DOUBLE")) and not subtype.startswith(("G72", "NMS")):
        nearest = "PCM_24"
    else:
        nearest = "PCM_16"
    return next(choice for choice in (subtype, nearest, *SUBTYPES[container]) if choice in SUBTYPES[container])
