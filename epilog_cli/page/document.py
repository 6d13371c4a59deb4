"""Collect a run's files in bounded memory, and write them as one page of bounded size."""

import base64
import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

from epilog_cli.page import facts
from epilog_cli.page.doubts import Record, urgency
from epilog_cli.page.excerpts import Excerpt
from epilog_cli.page.shortlist import Shortlist

TABLE_BYTES = 2_000_000  # some thousand rows
SOUND_BYTES = 27_000_000  # one file's excerpts fit even if they are noise, which does not compress
TITLE, HEAD_BYTES = b"<title>epilog report</title>", 1000
SCRIPTS = ("elements.js", "spectrogram.js", "player.js", "timeline.js", "listening.js", "table.js", "main.js")


class Page:
    """The most doubtful files get their sound on the page, thousands more get a row, and all count in the totals."""

    def __init__(self) -> None:
        self._totals = Counter[str]()
        self._seconds = 0.0
        self._rows, self._sounds = Shortlist(TABLE_BYTES), Shortlist(SOUND_BYTES)

    def add(self, record: Record, excerpts: Sequence[Excerpt] = ()) -> None:
        """Take in a file's object of `--json`, and its excerpts unless it failed or was skipped."""
        key = (urgency(record), str(record["input"]), self._totals.total())
        self._totals["warned" if record["status"] == "done" and record.get("warnings") else record["status"]] += 1
        self._seconds += (record.get("seconds") or 0) if record["status"] == "done" else 0
        if self._rows.admits(key):
            self._rows.add(key, _json(facts.row(record)))
        if excerpts and self._sounds.admits(key):  # with its row, as the table may be full of failures
            self._sounds.add(key, _json({"row": facts.row(record), **facts.sound(record, excerpts)}))

    def save(self, path: Path) -> None:
        """Write the page, whatever the extension of `path`."""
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


def is_page(path: Path) -> bool:
    """Whether `path` is a report of epilog's, and not some page of the user's."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return TITLE in file.read(HEAD_BYTES)
    except OSError:
        return False


def _json(value: object) -> str:
    """ASCII without a "<", so that no text can end the element that holds it."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (files("epilog_cli.page") / "assets" / name).read_text(encoding="utf-8")
