"""A CSV manifest with an `input` column, however a spreadsheet saved it. Paths are relative to its folder."""

import csv
import difflib
import io
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from epilog_cli.jobs.manifests.rows import TIME_FIELDS, BadLineError, Row, is_comment, locate, part_in, times_of_output

PATH_COLUMNS = ("input", "rir", "output")
DELIMITERS = ",;\t|"
TITLE_LINES = 100  # the most that may stand above the header
DECIMAL_COMMA = re.compile(r"[0-9:]+,[0-9]+")
THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")  # or a decimal comma: only semicolons between cells settle that
GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:(?P<mark>[,. '])[0-9]{3})+(?!(?P=mark))[.,][0-9]+")  # 1,200.5 or 1 200,5
NO_PLAIN_START = ("=", "+", "-", "@", "#", " ", "\t")  # of a cell: it would be taken for a formula or a comment


@dataclass(frozen=True)
class Table:
    """A CSV in `folder` whose header, with these `titles`, is on line `header_line`."""

    folder: Path
    header_line: int
    delimiter: str
    titles: list[str]

    def read(self, lines: Iterable[str]) -> Iterator[Row]:
        names = _names(self.titles)
        _check_header(names, self.header_line)
        width = max(index for index, name in enumerate(names, 1) if name)
        rest = (f"{line}\n" for line in islice(lines, self.header_line, None))
        reader = csv.reader(rest, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                line, first = self.header_line + reader.line_num, cells[0].strip() if cells else ""
                if not "".join(cells).strip() or _names(cells) == names or is_comment(first, self.folder):
                    continue
                if "".join(cells[width:]).strip():
                    cure = "Put quotes around a name with a comma in it."
                    raise BadLineError(line, f"more cells than the header has columns. {cure}")
                yield self._row(line, cells, names)
        except csv.Error as error:
            raise BadLineError(self.header_line + reader.line_num, f"{error}. Look for a stray quote.") from error

    def write(self, rows: Iterable[tuple[Row, Path]], folder: Path) -> Iterator[str]:
        """Cells that are no paths or times of a part stay as they were."""
        names, folder = _names(self.titles), folder.resolve()
        yield self._line(self.titles)
        for row, output in rows:
            fields = self._fields(row.original, names)
            changed = {name: f"{seconds:.15g}" for name, seconds in times_of_output(fields, row.part).items()}
            for name, path in zip(PATH_COLUMNS, (output, row.rir, row.output), strict=True):
                if path and Path(fields[name]).is_absolute():
                    changed[name] = str(path.absolute())
                elif path:
                    changed[name] = _relative(path, folder)
            yield self._line([changed.get(name, cell) for name, cell in zip(names, row.original, strict=False)])

    def _row(self, line: int, cells: list[str], names: list[str]) -> Row:
        fields = self._fields(cells, names)
        paths = {name: fields[name] for name in PATH_COLUMNS if fields.get(name)}
        if any("\n" in cell for cell in paths.values()):
            raise BadLineError(line, "a name runs over several lines. Look for a quote that is not closed.")
        if "input" not in paths:
            raise BadLineError(line, "the `input` cell is empty. Name a recording, or remove the row.")
        files = {name: locate(cell, self.folder) for name, cell in paths.items()}
        return Row(line, files["input"], files.get("rir"), files.get("output"), *part_in(fields), cells)

    def _fields(self, cells: list[str], names: list[str]) -> dict[str, str]:
        """The cells by column, with times as plain numbers."""
        fields = {name: cell.strip() for name, cell in zip(names, cells, strict=False)}
        return fields | {name: self._plain_number(fields[name]) for name in TIME_FIELDS if name in fields}

    def _plain_number(self, cell: str) -> str:
        """`cell` with a decimal point and no marks between thousands, where it can be read in only one way."""
        cell = unicodedata.normalize("NFKC", cell)
        if grouped := GROUPED.fullmatch(cell):
            return cell.replace(grouped["mark"], "").replace(",", ".")
        if DECIMAL_COMMA.fullmatch(cell) and (self.delimiter == ";" or not THOUSANDS.fullmatch(cell)):
            return cell.replace(",", ".")
        return cell

    def _line(self, cells: list[str]) -> str:
        text = io.StringIO()
        csv.writer(text, delimiter=self.delimiter, lineterminator="\n").writerow(cells)
        return text.getvalue()


def find_table(lines: list[str], folder: Path) -> Table | None:
    """The header is the first line that has `input` and the most other columns that are known."""
    best, most = None, 0
    for number, line in enumerate(lines[:TITLE_LINES], 1):
        for delimiter in DELIMITERS:
            with suppress(csv.Error):
                titles = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                known = set(_names(titles)) & {*PATH_COLUMNS, *TIME_FIELDS}
                if "input" in known and len(known) > most:
                    best, most = Table(folder, number, delimiter, titles), len(known)
    return best


def _names(cells: list[str]) -> list[str]:
    return [cell.strip().casefold() for cell in cells]


def _check_header(names: list[str], line: int) -> None:
    others = [name for name in names if name not in PATH_COLUMNS]
    for column in PATH_COLUMNS:
        if names.count(column) > 1:
            raise BadLineError(line, f"the column `{column}` is there twice. Remove one.")
        alike = difflib.get_close_matches(column, others, cutoff=0.8)
        alike += [
            name for name in others if name in (f"{column}{gap}{end}" for gap in " _" for end in ("file", "path"))
        ]
        if column not in names and alike:
            raise BadLineError(line, f"unknown column `{alike[0]}`. Did you mean `{column}`?")


def _relative(path: Path, folder: Path) -> str:
    """The cell that leads from `folder` to `path`."""
    real = path.parent.resolve() / path.name
    try:
        cell = Path(os.path.relpath(real, folder)).as_posix()
    except ValueError:  # on another drive
        return str(real)
    return f"./{cell}" if cell.startswith(NO_PLAIN_START) else cell
