"""Tags in a MOV or MP4 file that ffmpeg does not read or write as Apple does."""

import struct

from epilog_cli.audio.metadata.model import Tags, text_of
from epilog_cli.audio.quicktime.boxes import Box

UTF8 = struct.pack(">II", 1, 0)  # a value's type, and no language
LISTS = {b"\xa9ART": "artist", b"aART": "album_artist", b"\xa9wrt": "composer", b"\xa9gen": "genre"}


def keys_box(tags: dict[str, str]) -> Box:
    """The `meta` box in which a phone keeps its location, its make and the like."""
    keys = [Box(b"mdta", _as_apple_spells(name).encode()) for name in tags]
    values = [Box(b"data", UTF8 + text.encode()) for text in tags.values()]
    items = [Box(number.to_bytes(4), children=[value]) for number, value in enumerate(values, 1)]
    handler = Box(b"hdlr", bytes(8) + b"mdta" + bytes(14))
    children = [handler, Box(b"keys", len(keys).to_bytes(8), keys), Box(b"ilst", children=items)]
    return Box(b"meta", children=children)


def listed_tags(index: Box) -> Tags:
    """Every value of the tags that may have several. ffmpeg reads one."""
    meta = Box(b"udta", index.data_of(b"udta")).opened(0).data_of(b"meta")
    items = Box(b"ilst", Box(b"meta", meta).opened(4).data_of(b"ilst")).opened(0).children
    values = ((LISTS[item.name], value) for item in items if item.name in LISTS for value in item.opened(0).children)
    return tuple((name, text_of(value.data[8:])) for name, value in values if value.data.startswith(UTF8[:4]))


def _as_apple_spells(name: str) -> str:
    """Matroska has all names in capitals."""
    return name.lower().replace("iso6709", "ISO6709") if name.startswith("COM.") else name
