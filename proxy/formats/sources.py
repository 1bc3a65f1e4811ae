"""The mail that a command is pointed at: files, mboxes, Maildirs, folders and standard input."""

import io
import os
import re
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from proxy.errors import InputError
from proxy.formats.index import Label, read_entries
from proxy.formats.saved_mail import NotMail, mails_in

STANDARD_INPUT = "-"

JUNK_NAME = re.compile(r"junk(?: e-?mail)?|spam|垃圾(?:[邮郵]件|箱)", re.IGNORECASE)
"""As mail programs name the folder."""
# Alone, or as one level of a Maildir's `.INBOX.Junk`.
_JUNK_OR_TRASH = re.compile(
    r"(?:(?:\.[^.]+)*\.)?"
    rf"(?:{JUNK_NAME.pattern}|trash|deleted (?:items|messages)|垃圾桶|已[删刪]除\w*)",
    re.IGNORECASE,
)


class SavedMail(NamedTuple):
    """One mail from a file, with its name and any label."""

    name: str
    """The path, with `#1`, `#2` and so on for the mails of an mbox."""
    raw: bytes
    label: Label | None = None


class _File(NamedTuple):
    name: str
    path: Path | None
    """None for standard input."""
    label: Label | None = None
    named: bool = True
    """A person asked for this very file, rather than for a folder that holds it."""
    unwanted: bool = False
    """Junk or Trash, found in a folder of good mail."""


class Mails:
    """Mails in order, read one at a time."""

    def __init__(self, files: Sequence[_File]) -> None:
        self._files = files
        self._count: int | None = None
        self._piped: dict[str, bytes] = {}
        self.skipped: list[str] = []
        """After a pass: a sentence for each thing in a folder that was left out."""

    def __iter__(self) -> Iterator[SavedMail]:
        self.skipped = []
        for file in self._files:
            try:
                yield from self._read(file)
            except NotMail as error:
                if file.named:
                    raise
                self.skipped.append(str(error))
        if self._files and len(self.skipped) == len(self._files):
            raise InputError(f"found no mail: {self.skipped[0]}")

    def __len__(self) -> int:
        """Count the mails. The first call reads them all, and so finds any bad file."""
        if self._count is None:
            self._count = sum(1 for _ in iter(self))
        return self._count

    def _read(self, file: _File) -> Iterator[SavedMail]:
        if file.unwanted:
            raise NotMail(f"{file.name} was left out: by its name, it is not good mail")
        with self._open(file) as stream:
            mails = mails_in(stream, file.name if file.path else "standard input")
            first, second = next(mails), next(mails, None)
            if second is None:
                yield SavedMail(file.name, first, file.label)
                return
            for number, raw in enumerate(chain([first, second], mails), 1):
                yield SavedMail(f"{file.name}#{number}", raw, file.label)

    def _open(self, file: _File) -> io.BufferedReader:
        try:
            if file.path and file.path.is_file():
                return file.path.open("rb")
            # A pipe can be read only once.
            if file.name not in self._piped:
                data = file.path.read_bytes() if file.path else sys.stdin.buffer.read()
                self._piped[file.name] = data
            return io.BufferedReader(io.BytesIO(self._piped[file.name]))
        except OSError as error:
            if not file.named and isinstance(error, FileNotFoundError):
                raise NotMail(f"{file.name} was moved or deleted meanwhile") from None
            raise InputError(f"cannot read {file.name}: {error.strerror}") from None


def read_sources(sources: Sequence[str | Path], label: Label | None = None) -> Mails:
    """The mail in these sources. A bad path is refused now, before any work begins."""
    files: list[_File] = []
    for source in map(str, sources):
        if source == STANDARD_INPUT:
            files.append(_File(source, None, label))
        else:
            files.extend(_files_at(source, Path(source), label))
    return Mails(files)


def read_index(index: str | Path, *, labelled: bool = True) -> Mails:
    """The mail that an index lists, under the names that it gives them."""
    entries = read_entries(Path(index), labelled=labelled)
    return Mails(
        [file for entry in entries for file in _files_at(entry.name, entry.path, entry.label)]
    )


def _files_at(name: str, path: Path, label: Label | None) -> list[_File]:
    name = _printable(name)
    if not name:
        raise InputError("a source is an empty string")
    try:
        if not stat.S_ISDIR(path.stat().st_mode):
            if not os.access(path, os.R_OK):
                raise InputError(f"cannot read {name}: Permission denied")
            return [_File(name, path, label)]
        files = []
        for found, unwanted in _walk(path, good_only=label == "ham"):
            its_name = os.path.join(name, _printable(str(found.relative_to(path))))
            files.append(_File(its_name, found, label, named=False, unwanted=unwanted))
    except OSError as error:
        place = name if error.filename == str(path) else _printable(str(error.filename))
        raise InputError(f"cannot read {place}: {error.strerror}") from None
    if not files and not _is_maildir(path):
        raise InputError(f"the folder {name} holds no mail")
    return files


def _walk(folder: Path, *, good_only: bool) -> Iterator[tuple[Path, bool]]:
    """The files below a folder, by name. Links to folders are not followed, as they may loop.

    With `good_only`, Junk and Trash are not entered, and come with True.
    """
    maildir = _is_maildir(folder)
    with os.scandir(folder) as listing:
        entries = sorted(listing, key=lambda entry: entry.name)
    for entry in entries:
        path, hidden = Path(entry.path), entry.name.startswith(".")
        if good_only and _is_junk_or_trash(entry.name):
            yield path, True
        elif entry.is_dir(follow_symlinks=False):
            # A Maildir's subfolders begin with a dot. Its `tmp` holds unfinished deliveries.
            if not (maildir and entry.name == "tmp") and (not hidden or _is_maildir(path)):
                yield from _walk(path, good_only=good_only)
        elif entry.is_file() and not hidden and not maildir:
            yield path, False


def _is_junk_or_trash(name: str) -> bool:
    if "&" in name:  # IMAP servers keep names in a variant of UTF-7 (RFC 3501, section 5.1.3).
        with suppress(UnicodeError):
            name = name.replace("&", "+").replace(",", "/").encode().decode("utf-7")
    return bool(_JUNK_OR_TRASH.fullmatch(name))


def _is_maildir(folder: Path) -> bool:
    return sum((folder / name).is_dir() for name in ("cur", "new", "tmp")) >= 2


def _printable(name: str) -> str:
    """Repair a file name that is not UTF-8, which could be neither printed nor stored."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")
