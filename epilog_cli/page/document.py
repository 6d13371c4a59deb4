"""Collect a run's files in bounded memory, and write them as one page of bounded size."""

import base64
import copy
import hashlib
import json
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from epilog_cli.page import facts
from epilog_cli.page.doubts import Record, Row, urgency
from epilog_cli.page.excerpts import Excerpt
from epilog_cli.page.shortlist import Shortlist
from epilog_cli.page.stored import read_entries

TABLE_BYTES = 2_000_000  # some thousand rows
SOUND_BYTES = 27_000_000  # one file's excerpts fit even if they are noise, which does not compress
SCRIPTS = ("elements.js", "spectrogram.js", "player.js", "timeline.js", "listening.js", "table.js", "main.js")


class Page:
    """The most doubtful files get their sound on the page, thousands more get a row, and all count in the totals.

    The files of an `earlier` page stay on this one, but for those that are done again.
    """

    def __init__(self, earlier: Path | None = None) -> None:
        self._listing = _Listing()
        self._earlier = {entry.row["output"]: entry for entry in read_entries(earlier)} if earlier else {}

    def add(self, record: Record, excerpts: Sequence[Excerpt] = ()) -> None:
        """Take in a file's object of `--json`, and its excerpts unless it failed or was skipped."""
        row = facts.row(record)
        earlier = self._earlier.get(row["output"])
        if earlier and (earlier.row["status"], row["status"]) == ("done", "skipped"):
            return
        self._earlier.pop(row["output"], None)
        self._listing.add(row, partial(facts.sound, record, excerpts) if excerpts else None)

    def save(self, path: Path) -> None:
        """Write the page, whatever the extension of `path`. More files may be added afterwards."""
        listing = copy.deepcopy(self._listing)
        for row, sound in self._earlier.values():
            listing.add(row, sound.copy if sound else None)
        listing.save(path)


class _Listing:
    """The totals, and the rows and sounds that fit, as JSON."""

    def __init__(self) -> None:
        self._totals = Counter[str]()
        self._seconds = 0.0
        self._rows, self._sounds = Shortlist(TABLE_BYTES), Shortlist(SOUND_BYTES)

    def add(self, row: Row, sound: Callable[[], dict[str, Any]] | None) -> None:
        """`sound` is called only if there may be room for it."""
        key = (urgency(row), row["input"], row["start"], self._totals.total())
        self._totals["warned" if row["status"] == "done" and row["warningCount"] else row["status"]] += 1
        self._seconds += (row["seconds"] or 0) if row["status"] == "done" else 0
        if self._rows.admits(key):
            self._rows.add(key, _json(row))
        if sound and self._sounds.admits(key):  # with its row, as the table may be full of failures
            self._sounds.add(key, _json(sound() | {"row": row}))

    def save(self, path: Path) -> None:
        sounds = dict(self._sounds.items)
        rows = dict(self._rows.items)
        rows |= {key: _json(json.loads(text)["row"]) for key, text in sounds.items() if key not in rows}
        order = sorted(rows)
        script = "\n".join(map(_asset, SCRIPTS))
        head, tail = _asset("template.html").split("$sounds")
        values = {
            "style": _asset("style.css"),
            "script": script,
            "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            "totals": _json({"counts": self._totals, "seconds": self._seconds}),
            "rows": f"[{','.join(rows[key] for key in order)}]",
        }
        with path.open("w", encoding="utf-8", newline="\n") as file:
            file.write(Template(head).substitute(values))
            for rank, key in enumerate(order):
                if key in sounds:
                    file.write(f'<script type="application/json" id="sound-{rank}">{sounds[key]}</script>\n')
            file.write(Template(tail).substitute(values))


def _json(value: object) -> str:
    """ASCII without a "<", so that no text can end the element that holds it."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (files("epilog_cli.page") / "assets" / name).read_text(encoding="utf-8")
