"""A strip that shows how each stretch of a recording was treated."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from epilog_cli.plots.lettering import lettering

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Stretch = Mapping[str, Any]  # start, end, channel, mode, rir and seat, as in `--json`
Lanes = dict[str, list[Stretch]]  # by their label

COLOURS = {  # as in the report
    "deconvolved": "#4cc39b",
    "partly-deconvolved": "#d9d45b",
    "blind": "#6bb4ee",
    "unchanged": "#a9adb8",
    "paper": "#d79ac0",
}
OTHER_COLOUR = "#e8a87c"
MOST_LANES = 8
STRIP_CHARACTERS = 110  # fit across the whole strip
LEAST_CHARACTERS = 5  # of an RIR's name are worth showing
LABEL_CHARACTERS = 24


def lanes_of(stretches: Sequence[Stretch]) -> Lanes:
    """The stretches by channel. Channels that were treated alike share a lane."""
    channels, alike = defaultdict(list), defaultdict(list)
    for stretch in stretches:
        channels[stretch["channel"]].append(stretch)
    for channel, own in channels.items():
        alike[tuple((part["start"], part["end"], part["mode"], part["rir"], part.get("seat")) for part in own)].append(
            channel
        )
    if len(alike) == 1:
        return {"": next(iter(channels.values()))}
    return {f"ch {same[0]}" + f" +{len(same) - 1}" * (len(same) > 1): channels[same[0]] for same in alike.values()}


def draw_stretches(axes: "Axes", lanes: Lanes, *, start: float, end: float, unit: float) -> None:
    """Draw what lies from `start` to `end` seconds, on a time axis whose `unit` is so many seconds."""
    shown, handles = dict(list(lanes.items())[:MOST_LANES]), {}
    for row, stretches in enumerate(shown.values()):
        spans = defaultdict(list)
        for stretch in stretches:
            left, right = max(stretch["start"], start), min(stretch["end"], end)
            if left >= right:
                continue
            spans[stretch["mode"]].append((left / unit, (right - left) / unit))
            room = int(STRIP_CHARACTERS * (right - left) / (end - start)) - 2
            label = f"seat {stretch['seat']}" if stretch.get("seat") else PurePath(stretch["rir"] or "").name
            if label and room >= LEAST_CHARACTERS:
                name, style = lettering(label, most=room)
                axes.text((left + right) / 2 / unit, row, name, ha="center", va="center", size=8, clip_on=True, **style)
        for mode, bars in spans.items():
            colour = COLOURS.get(mode, OTHER_COLOUR)
            handles[mode] = axes.broken_barh(bars, (row - 0.5, 1), facecolor=colour, edgecolor="white", linewidth=0.3)
    axes.set(ylim=(len(shown) - 0.5, -0.5), yticks=range(len(shown)), yticklabels=list(shown))
    axes.tick_params(left=False, labelsize=8)
    if len(shown) < len(lanes):
        axes.set_ylabel(f"{len(shown)} of {len(lanes)}")
    if handles:
        labels = [lettering(mode, most=LABEL_CHARACTERS) for mode in handles]
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
        legend = axes.legend(handles.values(), [text for text, _ in labels], ncols=len(COLOURS), frameon=False, **place)
        for text, (_, style) in zip(legend.get_texts(), labels, strict=True):
            text.set(**style)
