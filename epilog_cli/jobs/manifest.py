"""The manifest: a CSV with the columns `input`, `rir` and optionally `output`, however a spreadsheet saved it."""

import csv
import difflib
import os
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from epilog_cli.jobs.job import Watch, unwatched
from epilog_cli.system.errors import SettingsError
from epilog_cli.system.files import STREAM, exists
from epilog_cli.system.text import possible_texts

LIMIT = 100_000_000  # bytes; a million rows
COLUMNS = ("input", "rir", "output")
DELIMITERS = ",;\t|"
TITLE_LINES = 100  # the most that may stand above the header


class Row(NamedTuple):
    input: Path
    rir: Path | None
    output: Path | None


def read_manifest(path: Path, *, needs_rir: bool, watch: Watch = unwatched) -> list[Row]:
    """The rows of the manifest at `path`. Its `rir` column may be missing unless it `needs_rir`.

    A file that is not Unicode is read in the code page under which its files exist. If that does not settle every
    name, it is refused.
    """
    readings, errors = [], []
    for text in possible_texts(path, limit=LIMIT):
        try:
            readings.append(dict(_parse(text, path, needs_rir, watch)))
        except SettingsError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if len(readings) == 1:
        return list(readings[0].values())
    found = [
        sum(exists(name) for row in watch(rows.values(), "trying a code page") for name in row[:2] if name)
        for rows in readings
    ]
    best, *rivals = (rows for rows, count in zip(readings, found, strict=True) if count == max(found))
    for line, row in best.items():
        if any(rival.get(line) != row for rival in rivals):
            raise SettingsError(
                f"{path}, line {line}: the file is in a Windows code page, and the files on disk do not show which, "
                "so a name here is uncertain. Save it as CSV UTF-8."
            )
    return list(best.values())


def _parse(text: str, path: Path, needs_rir: bool, watch: Watch) -> Iterator[tuple[int, Row]]:
    """Each row with its line number."""
    lines = text.removesuffix("\n").split("\n")
    start, delimiter, header = _find_header(lines, path)
    _check_header(header, f"{path}, line {start}", needs_rir=needs_rir)
    rest = (f"{line}\n" for line in watch(lines[start:], "reading the manifest's rows"))
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
    line, count = start, 0
    try:
        for cells in reader:
            line = start + reader.line_num
            cells = [cell.strip() for cell in cells]
            if not any(cells) or _names(cells) == header or _is_comment(cells[0], path.parent):
                continue
            yield line, _row(cells, header, path.parent)
            count += 1
    except (csv.Error, ValueError) as error:
        raise SettingsError(f"{path}, line {line}: {error}") from error
    if count == 0:
        raise SettingsError(f"{path}: has no rows below its header. Add one for each recording.")


def _find_header(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    """The header's line number, the delimiter and the column names: of the first line that has the most of them."""
    best, most = None, 0
    for number, line in enumerate(lines[:TITLE_LINES], 1):
        for delimiter in DELIMITERS:
            with suppress(csv.Error):
                names = _names(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
                known = len(set(names) & set(COLUMNS))
                if "input" in names and known > most:
                    best, most = (number, delimiter, names), known
    if best is None:
        raise SettingsError(f"{path}: no header with an `input` column. Begin the file with the line: input,rir,output")
    return best


def _names(cells: list[str]) -> list[str]:
    return [cell.strip().casefold() for cell in cells]


def _check_header(header: list[str], place: str, *, needs_rir: bool) -> None:
    others = [name for name in header if name not in COLUMNS]
    for column in COLUMNS:
        if header.count(column) > 1:
            raise SettingsError(f"{place}: the column `{column}` is there twice. Remove one.")
        alike = difflib.get_close_matches(column, others, cutoff=0.8)
        alike += [
            name for name in others if name in (f"{column}{gap}{end}" for gap in " _" for end in ("file", "path"))
        ]
        if column not in header and alike:
            raise SettingsError(f"{place}: unknown column `{alike[0]}`. Did you mean `{column}`?")
    if needs_rir and "rir" not in header:
        raise SettingsError(f"{place}: no `rir` column. Add one, empty where there is no RIR, or pass --rir.")


def _is_comment(cell: str, folder: Path) -> bool:
    return cell.startswith(("#", "```")) and not exists(_locate(cell, folder))


def _row(cells: list[str], header: list[str], folder: Path) -> Row:
    width = max(index for index, name in enumerate(header, 1) if name)
    if any(cells[width:]):
        raise ValueError("more cells than the header has columns. Put quotes around a name with a comma in it.")
    named = {name: cell for name, cell in zip(header, cells, strict=False) if name in COLUMNS and cell}
    if any("\n" in cell for cell in named.values()):
        raise ValueError("a name runs over several lines. Look for a quote that is not closed.")
    if "input" not in named:
        raise ValueError("the `input` cell is empty. Name a recording, or remove the row.")
    paths = {name: _locate(cell, folder) for name, cell in named.items()}
    return Row(paths["input"], paths.get("rir"), paths.get("output"))


def _locate(cell: str, folder: Path) -> Path:
    """The file that `cell` means, allowing for Windows' backslashes and for the two ways to store an accent."""
    portable = cell.replace("\\", "/")
    spellings = (portable, cell, unicodedata.normalize("NFC", portable), unicodedata.normalize("NFD", portable))
    paths = [folder / _file_system_name(spelling) for spelling in dict.fromkeys(spellings)]
    path = next(filter(exists, paths), paths[0]) if len(paths) > 1 else paths[0]
    return path.absolute() if path == STREAM else path


def _file_system_name(name: str) -> str:
    """Where the locale cannot spell `name`, as under LC_ALL=C, the disk is taken to hold it in UTF-8."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode())
    return name
