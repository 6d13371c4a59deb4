"""Core Audio's channel layouts, as CAF, AIFF and MOV files state them. Their channels may be in any order."""

import struct
from dataclasses import replace

from epilog_cli.audio import layouts
from epilog_cli.audio.metadata.model import Metadata
from epilog_cli.audio.riff import Chunk

# Channel labels. Those up to 18 count the bits of a WAV's mask, in which Ls and Rs are the back pair.
NAMES = "L R C LFE Ls Rs Lc Rc Cs Lsd Rsd Ts Vhl Vhc Vhr Ltr Ctr Rtr"
LABELS = {name: label for label, name in enumerate(NAMES.split(), 1)} | {"Rls": 33, "Rrs": 34}
LAST_SPEAKER = 18
ALIASES = {33: 5, 34: 6, 42: 3, 52: 16, 53: 17, 54: 18, 301: 1, 302: 2}  # rear, mono, top rear and headphones
BESIDE_REARS = {5: 10, 6: 11}  # where there is a rear pair, Ls and Rs are at the sides
NO_SPEAKER = (0, 400, 0xFFFFFFFF)  # unused, discrete and unknown; numbered discrete channels have 1 in the upper half

FFMPEG = "Lavf"  # how it begins its name as a file's encoder

# Layout tags, without the channel count in their lower half. Those that no mask can express are not listed.
DESCRIBED, BITMAP, B_FORMAT = 0, 1, 107
PLAIN = (100, 101, 102, 147, 0xFFFF)  # mono, stereo, headphones, discrete and unknown
TAGS = {
    108: "L R Ls Rs",
    109: "L R Ls Rs C",
    110: "L R Ls Rs C Cs",
    112: "L R Ls Rs Vhl Vhr Ltr Rtr",
    113: "L R C",
    114: "C L R",
    115: "L R C Cs",
    116: "C L R Cs",
    117: "L R C Ls Rs",
    118: "L R Ls Rs C",
    119: "L C R Ls Rs",
    120: "C L R Ls Rs",
    121: "L R C LFE Ls Rs",
    122: "L R Ls Rs C LFE",
    123: "L C R Ls Rs LFE",
    124: "C L R Ls Rs LFE",
    125: "L R C LFE Ls Rs Cs",
    126: "L R C LFE Ls Rs Lc Rc",
    127: "C Lc Rc L R Ls Rs LFE",
    128: "L R C LFE Ls Rs Rls Rrs",
    129: "L R Ls Rs C LFE Lc Rc",
    131: "L R Cs",
    132: "L R Lsd Rsd",  # Ls and Rs, which unlike those of 108 are at the sides
    133: "L R LFE",
    134: "L R LFE Cs",
    135: "L R LFE Ls Rs",
    136: "L R C LFE",
    137: "L R C LFE Cs",
    138: "L R Ls Rs LFE",
    139: "L R Ls Rs C Cs",
    140: "L R Ls Rs C Rls Rrs",
    141: "C L R Ls Rs Cs",
    142: "C L R Ls Rs Cs LFE",
    143: "C L R Ls Rs Rls Rrs",
    144: "C L R Ls Rs Rls Rrs Cs",
    148: "L R Ls Rs C Lc Rc",
    149: "C LFE",
    150: "L C R",
    151: "L C R Cs",
    152: "L C R LFE",
    153: "L R Cs LFE",
    154: "L C R Cs LFE",
    168: "C L R LFE",
    169: "C L R Cs LFE",
    182: "C L R Ls Rs LFE Cs",
    183: "C L R Ls Rs Rls Rrs LFE",
    184: "C L R Ls Rs LFE Vhl Vhr",
    185: "L R Rls Rrs",
    186: "L R C Rls Rrs",
    187: "L R C LFE Rls Rrs",
    188: "L R C LFE Cs Lsd Rsd",  # likewise: this is a WAV's 6.1
    189: "L R C LFE Rls Rrs Ls Rs",
    192: "L R C LFE Ls Rs Rls Rrs Vhl Vhr Ltr Rtr",
    195: "L R C LFE Ls Rs Vhl Vhr Ltr Rtr",
    197: "L R Cs C",
    198: "L R Ls Rs Cs C",
    199: "L R Ls Rs Cs C LFE",
    200: "L C R Ls Cs Rs LFE",
    201: "L R Ls Rs Rls Rrs C LFE",
}


def with_layout(metadata: Metadata, chunk: Chunk, *, by_ffmpeg: bool = False) -> Metadata:
    """`metadata` with the layout in `chunk`, which is kept for an output of the same kind unless a mask says it all.

    A file that was written `by_ffmpeg` is in a WAV's order whatever its tag says, unless each channel is described.
    """
    if len(chunk.body) < 12:
        return metadata
    tag = int.from_bytes(chunk.body[:2])
    if tag == B_FORMAT:
        return replace(metadata, ambisonic=True)
    if (speakers := _speakers(chunk.body)) is None:
        return replace(metadata, chunks=(*metadata.chunks, chunk))
    metadata = replace(metadata, channel_mask=sum(speakers))
    if speakers == sorted(speakers) or (by_ffmpeg and tag != DESCRIBED):
        return metadata
    order = tuple(map(speakers.index, sorted(speakers)))
    return replace(metadata, channel_order=order, chunks=(*metadata.chunks, chunk))


def layout_for(metadata: Metadata, container: str, channels: int) -> bytes:
    """The body of an output's layout chunk. Empty if there is nothing to say."""
    if own := [chunk.body for chunk in metadata.chunks_for(container) if chunk.name.lower() == b"chan"]:
        return own[0]
    if metadata.ambisonic and channels == 4:
        return struct.pack(">HH8x", B_FORMAT, channels)
    return struct.pack(">H2xI4x", BITMAP, metadata.channel_mask) if metadata.channel_mask else b""


def means_the_same(layout: bytes, other: bytes) -> bool:
    """Whether both give each channel the same loudspeaker."""
    speakers = _speakers(layout) if layout and other else None
    return bool(speakers) and speakers == _speakers(other)


def _speakers(layout: bytes) -> list[int] | None:
    """Each channel's bit of a mask: none where it names no loudspeakers, and None where a mask has no such bits."""
    tag = int.from_bytes(layout[:2])
    if tag == BITMAP:
        return layouts.speakers(int.from_bytes(layout[4:8]))
    if tag in TAGS:
        labels = [LABELS[name] for name in TAGS[tag].split()]
    elif tag == DESCRIBED:
        labels = [int.from_bytes(layout[at : at + 4]) for at in range(12, len(layout) - 19, 20)]
    else:
        return [] if tag in PLAIN else None
    if all(label in NO_SPEAKER or label >> 16 == 1 for label in labels):
        return []
    meanings = ALIASES | (BESIDE_REARS if {LABELS["Rls"], LABELS["Rrs"]} & set(labels) else {})
    labels = [meanings.get(label, label) for label in labels]
    fits = len(set(labels)) == len(labels) and all(1 <= label <= LAST_SPEAKER for label in labels)
    return [1 << label - 1 for label in labels] if fits else None
