"""CSV as people and spreadsheets save it, and CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from proxy.errors import InputError
from proxy.i18n.phrases import Phrase
from proxy.printable import printable_lines

SEPARATORS = ",;\t|"
_STATED_SEPARATOR = re.compile(r'\A"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_SAMPLE_ROWS = 50
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_FORMULA_AFTER_SEPARATOR = re.compile(r"(?<=[;\t\n])(?=[ \"]{0,20}[=+@-])")


class CsvRow(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without the empty cells at the end."""

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True)
class CsvTable:
    """A CSV file's header and rows."""

    header: list[str]
    """As `column_name` spells them. Empty if no row names a known column."""
    rows: list[CsvRow]
    """The rows below the header that are not empty."""

    def column(self, *names: str) -> int | None:
        """The position of the first of these columns that the table has."""
        found = (name for name in map(column_name, names) if name in self.header)
        return next((self.header.index(name) for name in found), None)


def column_name(cell: str) -> str:
    """One spelling for `E-mail Address`, `email_address` and `EMAIL ADDRESS`."""
    return re.sub(r"[\s_-]+", "", cell.casefold())


def read_table(
    text: str, name: str, known_columns: Collection[str] = (), separator: str = ""
) -> CsvTable:
    """Read decoded CSV. The header is the row that names known columns; titles above it go."""
    if stated := _STATED_SEPARATOR.match(text):
        text, separator = text[stated.end() :], stated[1]
    elif not separator:
        separator = max(SEPARATORS, key=lambda candidate: _evenness(text, candidate))
    rows: list[CsvRow] = []
    try:
        rows.extend(_rows(text, separator))
    except (csv.Error, ValueError):
        line = rows[-1].line + 1 if rows else 1
        raise InputError(
            Phrase(
                "{name}, line {line}: a quote is not closed, or a cell is too long",
                name=name,
                line=line,
            )
        ) from None
    known = set(map(column_name, known_columns))
    matches = [len(known.intersection(map(column_name, row.cells))) for row in rows[:_SAMPLE_ROWS]]
    if not any(matches):
        return CsvTable([], rows)
    at = matches.index(max(matches))
    return CsvTable([column_name(cell) for cell in rows[at].cells], rows[at + 1 :])


def _rows(text: str, separator: str) -> Iterator[CsvRow]:
    # The extra line shows a quote left open, which would swallow the rest of the file.
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=separator, skipinitialspace=True)
    line = 1
    for written in reader:
        if written and written[-1].endswith("\0"):
            if written != ["\0"]:
                raise csv.Error
            return
        cells = [_unguarded(cell.strip()) for cell in written]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield CsvRow(line, cells)
        line = reader.line_num + 1


def _evenness(text: str, separator: str) -> tuple[int, int]:
    """How many of the first rows this separator cuts alike, and into how many cells."""
    reader = csv.reader(io.StringIO(text[: 1 << 16]), delimiter=separator, skipinitialspace=True)
    widths = Counter(len(row) for row in islice(reader, _SAMPLE_ROWS) if len(row) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def write_csv(rows: Iterable[Sequence[object]]) -> str:
    """CSV whose text no spreadsheet takes for a formula. Save it as `utf-8-sig` for Excel."""
    output = io.StringIO()
    csv.writer(output).writerows(map(_guarded, row) for row in rows)
    return output.getvalue()


def _guarded(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    cell = printable_lines(cell)
    # Where the list separator is a semicolon, Excel starts a new cell after each one.
    cell = _FORMULA_AFTER_SEPARATOR.sub("'", cell)
    risky = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if risky else cell


def _unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell
