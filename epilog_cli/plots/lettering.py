"""Users' text in a figure: never a formula, and never a box for a character that the font lacks."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

GAP = "…"
REGULAR_WEIGHT = 400
BOX_FONT = "Last Resort"  # has a box for every character


def lettering(text: str, *, most: int) -> tuple[str, dict[str, Any]]:
    """The last `most` characters of `text`, and the properties of a matplotlib text that shows them as they are.

    Other scripts are set in any installed font that has them. What none has is left out, like control characters.
    """
    text = unicodedata.normalize("NFC", text)
    text = text if len(text) <= most else GAP + text[-most:]
    unprintable = {character for character in text if not character.isprintable()}
    missing, families = set(text) - unprintable, list[str]()
    for family, font in _fonts():
        found = {character for character in missing if font.get_char_index(ord(character))}
        if found or not families:
            families.append(family)
        missing -= found
        if not missing:
            break
    if left_out := missing | unprintable:
        text = re.sub(f"[{re.escape(''.join(left_out))}]+", GAP, text)
    return text, {"fontfamily": families, "parse_math": False, "usetex": False}


def _fonts() -> Iterator[tuple[str, Any]]:
    """The default family with its font, and then every other that has a regular face."""
    from matplotlib import font_manager

    default = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    yield default.family_name, default
    regular = (font for font in font_manager.fontManager.ttflist if font.weight == REGULAR_WEIGHT)
    for family in sorted({font.name for font in regular if font.style == "normal" and BOX_FONT not in font.name}):
        with suppress(OSError, RuntimeError, ValueError):  # removed or damaged since matplotlib listed it
            path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
            yield family, font_manager.get_font(path)
