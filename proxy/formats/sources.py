"""The mail that a command is pointed at: files, mboxes, Maildirs, folders and standard input."""

import io
import os
import stat
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Literal, NamedTuple

from proxy.errors import InputError
from proxy.formats.folder_roles import FolderRoles, Role, with_mark
from proxy.formats.index import Label, read_entries
from proxy.formats.mail_folders import files_below, is_maildir, role_of_path
from proxy.formats.saved_mail import NotMail, mails_in

STANDARD_INPUT = "-"

_Labelling = Label | Literal["by folder"] | None

_CAUSES_SHOWN = 3
_MAILS_SEARCHED_FOR_INBOX = 200
_WHY_LEFT_OUT = {
    Role.JUNK: "Junk is not good mail",
    Role.DOUBTFUL: "it is not clear whether that is Junk",
    Role.TRASH: "Trash may hold both spam and good mail",
    Role.DELETED: "marked as deleted or moved",
}
_CYRUS_INDEX = (
    "is Cyrus's index, which cannot be read: deleted mail that is still on the disk counts too, "
    "unless you use `learn --imap`"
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
    labelling: _Labelling
    folder: str
    role: Role = Role.OTHER
    asked_role: Role = Role.OTHER
    """The role of the source. Whoever names Junk itself means the mail in it."""
    named: bool = True
    """A person asked for this very file, rather than for a folder that holds it."""


class Mails:
    """Mails in order, read one at a time."""

    def __init__(self, files: Sequence[_File], roles: FolderRoles) -> None:
        self._files, self._roles = files, roles
        self._count: int | None = None
        self._piped: dict[str, bytes] = {}
        self._left_out: Counter[tuple[str, Role]] = Counter()
        self._discarded: set[str] = set()
        self.skipped: list[str] = []
        """After a pass: a sentence for each thing in a folder that was left out."""
        self.taken: Counter[tuple[str, Label | None]] = Counter()
        """After a pass: how many mails each folder gave, by their label."""

    def __iter__(self) -> Iterator[SavedMail]:
        self.skipped, self.taken, self._left_out = [], Counter(), Counter()
        for file in self._files:
            try:
                yield from self._labelled(file)
            except NotMail as error:
                if file.named:
                    raise
                self.skipped.append(str(error))
        used = {folder for folder, _ in self.taken}
        for (folder, role), count in self._left_out.items():
            what = f"part of {folder}" if folder in used else folder
            mails = "1 mail" if count == 1 else f"{count} mails"
            self.skipped.append(f"{what} was left out ({mails}): {_WHY_LEFT_OUT[role]}")
        if self.skipped and not self.taken:
            more = len(self.skipped) - _CAUSES_SHOWN
            causes = self.skipped[:_CAUSES_SHOWN] + [f"and {more} more"] * (more > 0)
            raise InputError(f"found no mail: {'; '.join(causes)}")

    def __len__(self) -> int:
        """Count the mails. The first call reads them all, and so finds any bad file."""
        if self._count is None:
            self._count = sum(1 for _ in iter(self))
        return self._count

    def was_discarded(self, mail: SavedMail) -> bool:
        """Whether a mail that was read lay in Junk or Trash, or had been deleted."""
        return mail.name in self._discarded

    def inbox(self) -> str | None:
        """The name of an Inbox among the sources, or of an mbox with mail from Gmail's."""
        for file in self._files:
            if file.role is Role.INBOX:
                return file.folder
            if file.role is Role.OTHER and file.folder == file.name:
                with suppress(NotMail):
                    first_mails = islice(self._read(file), _MAILS_SEARCHED_FOR_INBOX)
                    if any(role is Role.INBOX for *_, role in first_mails):
                        return file.name
        return None

    def _labelled(self, file: _File) -> Iterator[SavedMail]:
        for name, raw, role in self._read(file):
            label = file.labelling
            if label == "by folder":
                label = "spam" if role is Role.JUNK else "ham"
                is_wanted = role <= Role.JUNK
            elif label == "ham":
                is_wanted = role <= max(file.asked_role, Role.INBOX)
            else:  # A deleted mail in Junk may be a false alarm that was moved out.
                is_wanted = label is None or role is not Role.DELETED
            if not is_wanted:
                self._left_out[file.folder, role] += 1
                continue
            if role >= Role.JUNK:
                self._discarded.add(name)
            self.taken[file.folder, label] += 1
            yield SavedMail(name, raw, label)

    def _read(self, file: _File) -> Iterator[tuple[str, bytes, Role]]:
        if file.path and file.path.name == "cyrus.index":
            raise NotMail(f"{file.name} {_CYRUS_INDEX}")
        with self._open(file) as stream:
            mails = mails_in(stream, file.name if file.path else "standard input")
            first, second = next(mails), next(mails, None)
            if second is None and file.named and file.labelling != "by folder":
                yield file.name, first.raw, Role.OTHER  # A mail that is named is taken as asked.
                return
            for number, mail in enumerate(chain([first], [second] if second else [], mails), 1):
                marked = Role.DELETED if mail.deleted else self._roles.of_marks(mail.raw)
                name = f"{file.name}#{number}" if second else file.name
                yield name, mail.raw, with_mark(file.role, marked)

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
    roles = FolderRoles()
    return Mails(_files_of(sources, label, roles), roles)


def read_mailbox(sources: Sequence[str | Path], junk: str | None = None) -> Mails:
    """Whole mailboxes: Junk as spam, and the rest as good, without Trash and deleted mail."""
    roles = FolderRoles(junk)
    files = _files_of(sources, "by folder", roles)
    # The last label counts, and a copy of a mail in Junk must not make it good.
    return Mails(sorted(files, key=lambda file: file.role is Role.JUNK), roles)


def read_index(index: str | Path, *, labelled: bool = True) -> Mails:
    """The mail that an index lists, under the names that it gives them."""
    entries, roles = read_entries(Path(index), labelled=labelled), FolderRoles()
    files = (_files_at(e.name, e.path, e.label, roles) for e in entries)
    return Mails(list(chain.from_iterable(files)), roles)


def _files_of(
    sources: Sequence[str | Path], labelling: _Labelling, roles: FolderRoles
) -> list[_File]:
    files: list[_File] = []
    for source in map(str, sources):
        if source == STANDARD_INPUT:
            files.append(_File(source, None, labelling, source))
        else:
            files.extend(_files_at(source, Path(source), labelling, roles))
    return files


def _files_at(name: str, path: Path, labelling: _Labelling, roles: FolderRoles) -> list[_File]:
    name = _printable(name)
    if not name:
        raise InputError("a source is an empty string")

    def name_of(found: Path) -> str:
        below = _printable(str(found.relative_to(path)))
        return name if found == path else os.path.join(name, below)

    try:
        is_folder, asked = stat.S_ISDIR(path.stat().st_mode), role_of_path(path, roles)
        if not is_folder:
            if not os.access(path, os.R_OK):
                raise InputError(f"cannot read {name}: Permission denied")
            return [_File(name, path, labelling, name, asked, asked)]
        files = [
            _File(name_of(found), found, labelling, name_of(folder), role, asked, named=False)
            for found, folder, role in files_below(path, roles)
        ]
    except OSError as error:
        place = name if error.filename == str(path) else _printable(str(error.filename))
        raise InputError(f"cannot read {place}: {error.strerror}") from None
    if not files and not is_maildir(path):
        raise InputError(f"the folder {name} holds no mail")
    return files


def _printable(name: str) -> str:
    """Repair a file name that is not UTF-8, which could be neither printed nor stored."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")
