"""Index files: a line `label path` for each mail."""

import csv
import os
import re
import unicodedata
from pathlib import Path
from typing import Literal, NamedTuple

from proxy.errors import InputError
from proxy.formats.text import read_text

Label = Literal["spam", "ham"]

_LABELS: dict[str, Label] = {"spam": "spam", "ham": "ham"}
_LINE = re.compile(r"""["']?([^\s,;|"']+)["']?(\s*[,;|]\s*|\s+)(.+)""")
_LABEL_LAST = re.compile(r'(.+)[\s,;|]"?(spam|ham)"?', re.IGNORECASE)
_MAIL_SUFFIX = re.compile(r"\w\.(?:emlx?|msg|mbox)\b", re.IGNORECASE)
_PADDING = " \t\u00a0\u3000,;|"
_MAX_TITLE_LINES = 5


class IndexEntry(NamedTuple):
    label: Label | None
    name: str
    """The path as the index writes it."""
    path: Path


def read_entries(index: Path, *, labelled: bool = True) -> list[IndexEntry]:
    """Every line, with its path checked. Unless `labelled`, any word will do as a label."""
    if os.path.isdir(index):
        raise InputError(f"{index} is a folder; an index has lines of `spam PATH` and `ham PATH`")
    entries: list[IndexEntry] = []
    titles: list[InputError] = []
    for number, written in enumerate(read_text(index).split("\n"), 1):
        line = written.strip(_PADDING)
        if not line.strip(_PADDING + '"') or line.startswith(("#", "sep=")):
            continue
        try:
            entries.append(_entry(line, index, number, labelled))
        except _NoEntry as error:
            # A spreadsheet's title and column names stand before the first entry.
            titles.append(error)
            if entries or len(titles) > _MAX_TITLE_LINES:
                raise InputError(str(error if entries else titles[0])) from None
    if not entries:
        raise InputError(str(titles[0]) if titles else f"{index} lists no mail")
    return entries


class _NoEntry(InputError):
    """A line with neither a label nor a file."""


def _entry(line: str, index: Path, number: int, labelled: bool) -> IndexEntry:
    place = f"{index}, line {number}"
    if (swapped := _LABEL_LAST.fullmatch(line[:4200])) and (
        found := _find(index.parent, swapped[1].strip(_PADDING), "")
    ):
        return IndexEntry(_LABELS[swapped[2].lower()], *found)
    word, name = (match[1], match[3]) if (match := _LINE.fullmatch(line)) else ("", "")
    label = _LABELS.get(unicodedata.normalize("NFKC", word).lower())
    found = _find(index.parent, name, match[2].strip(" ")[:1] if match else "")
    if found and (label or not labelled):
        return IndexEntry(label, *found)
    if found:
        raise InputError(f"{place}: the label is {word[:40]!r}, not spam or ham")
    if label and (" " not in name or re.search(r"[./\\]", name)):
        raise InputError(f"{place}: there is no file {str(index.parent / name)[:300]!r}")
    problem = InputError if _names_a_mail(line[:4200], index) else _NoEntry
    raise problem(f"{place}: expected spam or ham, then the path of a mail")


def _names_a_mail(line: str, index: Path) -> bool:
    """Such a line is a faulty row, and no title."""
    pieces = (line, *re.split(r'[\t,;|"]', line), *line.split())
    found = filter(None, (_find(index.parent, piece.strip(), "") for piece in pieces))
    return bool(_MAIL_SUFFIX.search(line)) or any(p.is_file() and p != index for _, p in found)


def _find(folder: Path, name: str, separator: str) -> tuple[str, Path] | None:
    """The file that a cell names, if need be without its quotes or the columns after it."""
    if not name or len(name) > 4096:
        return None
    cell = next(csv.reader([name], delimiter=separator or "\t"))[0].strip(_PADDING + "'")
    spellings = (name, cell, cell.replace("\\", "/"))
    for spelling in (*spellings, *(unicodedata.normalize(form, cell) for form in ("NFC", "NFD"))):
        if spelling and os.path.exists(folder / spelling):
            return spelling, folder / spelling
    return None
