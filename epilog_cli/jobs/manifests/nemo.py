"""A manifest as NVIDIA NeMo writes it: one JSON object a line, with `audio_filepath`, `offset` and `duration`."""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epilog_cli.jobs.manifests.rows import BadLineError, Row, locate, numbered, part_in, times_of_output
from epilog_cli.system.files import exists, identity

AUDIO_KEYS = ("audio_filepath", "audio_filename", "audio_file")
EXAMPLE = 'Write one object on each line, as in {"audio_filepath": "a.wav"}.'


@dataclass(frozen=True)
class JsonLines:
    """As in NeMo, a relative path is looked for in the working folder, and then in the manifest's `folder`."""

    folder: Path

    def read(self, lines: Iterable[str]) -> Iterator[Row]:
        for line, text in numbered(lines):
            fields = _fields(line, text)
            audio, warnings = self._file(line, fields, _audio_key(fields))
            rir, rir_warnings = (None, ()) if fields.get("rir") in (None, "") else self._file(line, fields, "rir")
            part, part_warnings = part_in(fields)
            yield Row(line, audio, rir, None, part, (*warnings, *rir_warnings, *part_warnings), text)

    def write(self, rows: Iterable[tuple[Row, Path]], folder: Path) -> Iterator[str]:
        """Paths are absolute, since a relative one could lead to the input of the same name in the working folder."""
        for row, output in rows:
            fields = json.loads(row.original)
            fields |= times_of_output(fields, row.part) | {_audio_key(fields): str(output.absolute())}
            fields |= {"rir": str(row.rir.absolute())} if row.rir else {}
            text = json.dumps(fields, ensure_ascii=False)
            yield f"{text if text.isprintable() else json.dumps(fields)}\n"

    def _file(self, line: int, fields: dict[str, Any], key: str) -> tuple[Path, tuple[str, ...]]:
        name = fields.get(key)
        if not isinstance(name, str) or not name or not _can_be_a_path(name):
            raise BadLineError(line, f"`{key}` must be the path of one file, in quotes. {EXAMPLE}")
        name = os.path.expanduser(name)  # noqa: PTH111, as Path.expanduser raises for an unknown user
        here, beside = locate(name, Path()), locate(name, self.folder)
        if here == beside or not exists(here):
            return beside, ()
        if exists(beside) and identity(here) != identity(beside):
            return here, (f"{here} is taken, as NeMo would, and not {beside}. For that one, run in {self.folder}.",)
        return here, ()


def _fields(line: int, text: str) -> dict[str, Any]:
    if text.startswith("["):
        raise BadLineError(line, f"a JSON array, not an object. {EXAMPLE}")
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = f"{error.msg} at column {error.colno}" if isinstance(error, json.JSONDecodeError) else "too large"
        raise BadLineError(line, f"not valid JSON ({cause}). {EXAMPLE}") from error
    if not isinstance(fields, dict):
        raise BadLineError(line, f"not a JSON object. {EXAMPLE}")
    return fields


def _audio_key(fields: dict[str, Any]) -> str:
    return next((key for key in AUDIO_KEYS if key in fields), AUDIO_KEYS[0])


def _can_be_a_path(name: str) -> bool:
    """JSON can hold what no file name can: a zero, or half of a surrogate pair."""
    try:
        return b"\0" not in name.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return False
