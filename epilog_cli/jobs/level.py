"""The level of a job's output: as restoring left it, or at the loudness that --loudness asks for."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from epilog_cli.audio.encoding import Encoding
from epilog_cli.restore.notices import Notice
from epilog_cli.restore.stream import Restored
from epilog_cli.system.times import clock

if TYPE_CHECKING:
    from epilog_cli.delivery.loudness import Chunks, Normalised

NOTICEABLE_DB = 3  # a smaller drop in level passes for the effect of removing the room
TOLERANCE_LU = 0.3  # a loudness further from its target gets a warning
MOST_TIMES = 3  # that a warning spells out


class Levelled(NamedTuple):
    """The audio to write. `gain_db` is all the gain since restoring, and the last three are None without a target."""

    chunks: "Chunks"
    notices: list[Notice]
    gain_db: float
    loudness_lufs: float | None = None
    true_peak_db: float | None = None
    limited_db: float | None = None

    def figures(self) -> dict[str, float | None]:
        """Those that --json reports."""
        return {name: getattr(self, name) for name in ("gain_db", "loudness_lufs", "true_peak_db", "limited_db")}


def set_level(
    restored: Restored, encoding: Encoding, target: float | None, *, start: float, folder: Path | None
) -> Levelled:
    """Bring `restored` to `target` LUFS, if there is one. It begins `start` seconds into the input.

    A lossy `encoding` is tried out in a temporary file in `folder`.
    """
    gain_db = restored.report.gain_db
    if target is None:
        text = f"the output is {-gain_db:.1f} dB quieter, or its peaks would clip. To set its level, pass --loudness."
        return Levelled(restored.chunks, [Notice("turned-down", text)] if -gain_db > NOTICEABLE_DB else [], gain_db)

    from epilog_cli.delivery.codec import is_lossy, measure_encoded
    from epilog_cli.delivery.loudness import normalise
    from epilog_cli.delivery.meter import channel_weights

    mask = encoding.metadata.channel_mask or encoding.usual_layouts.get(encoding.channels, 0)
    weights = channel_weights(mask, encoding.channels)
    codec = partial(measure_encoded, encoding=encoding, weights=weights, folder=folder) if is_lossy(encoding) else None
    result = normalise(restored.chunks, encoding.rate, target, weights=weights, codec=codec)
    figures = (round(figure, 2) for figure in (result.loudness, result.peak_db, result.limited_db))
    return Levelled(result.chunks, _notices(result, target, start), round(gain_db + result.gain_db, 6), *figures)


def _notices(result: "Normalised", target: float, start: float) -> list[Notice]:
    from epilog_cli.delivery.loudness import CEILING_DB

    notices = []
    if times := tuple((round(start + first, 3), round(start + last, 3)) for first, last in result.heavy):
        named = ", ".join(clock(int(first)) for first, _ in times[:MOST_TIMES])
        named += f" and {len(times) - MOST_TIMES} more times" if len(times) > MOST_TIMES else ""
        text = f"peaks were limited by up to {result.limited_db:.1f} dB, at {named}. Listen there, or lower --loudness."
        notices.append(Notice("limited", text, times))
    if abs(result.loudness - target) > TOLERANCE_LU:
        text = f"the output reaches {result.loudness:.1f} LUFS, not {target:g}. Lower --loudness, or compress it first."
        notices.append(Notice("loudness-missed", text))
    if result.peak_db > CEILING_DB:
        text = f"the codec raises true peaks to {result.peak_db:+.1f} dBTP. Lower --loudness, or write a .wav."
        notices.append(Notice("peaks-over", text))
    return notices
