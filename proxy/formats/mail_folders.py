"""Finds the files of mail below a folder, as Maildir, Thunderbird and Apple Mail lay them out."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from proxy.formats.folder_roles import FolderRoles, Role, role_of_keywords, with_mark

_MAILDIR_PARTS = ("cur", "new")
_ONE_MAIL = re.compile(r".*\.(?:eml|emlx|msg|txt|wdseml)(?:\.gz)?", re.IGNORECASE)
_NUMBERED = re.compile(r"\d+\.(?!mbox).*|.*\.\d+|.*\d{5}[^.]*")
_FOLDER_SUFFIX = re.compile(r"\.(?:mbox|imapmbox|sbd|mozmsgs|directory)$", re.IGNORECASE)
_IMAP_PREFIX = re.compile(r"\.|inbox\.|\[[\w ]+\]\.", re.IGNORECASE)
_MAILDIR_FLAGS = re.compile(r"[:;!_\uf03a\uf022]2,([A-Za-z]*)$")  # Windows forbids the colon.
_INDEX_FILE = re.compile(
    r"dovecot[.-].*|maildirfolder|maildirsize|subscriptions|courierimap.*|cyrus\.(?!index).*"
    r"|.*\.(?:msf|plist|emlxpart)|table_of_contents|msgFilterRules\.dat|popstate\.dat"
    r"|(?:filter|junk)log\.html|archive_browser\.html|.*\.metadata\.json|labels\.json"
)
# An export to one flat folder joins the account or the parent to the name, as in INBOX_Spam.
_FLATTENED = re.compile(r"(inbox|\[[\w ]+\]|[^@]+@[a-z0-9.-]+\.[a-z]+)(?:_+| ?- ?)(.+)", re.I)
_DELETED_IN_MH = re.compile(r"[,#]\d+")
_PROTON_LABELS = {"0": Role.INBOX, "3": Role.TRASH, "4": Role.JUNK}


class MailFile(NamedTuple):
    path: Path
    folder: Path
    """The folder that a mail program would show it in. For an mbox, that is the file itself."""
    role: Role


def files_below(top: Path, roles: FolderRoles) -> Iterator[MailFile]:
    """The files by name. Links to folders are not followed, as they may loop."""
    return _walk(top, top, role_of_path(top, roles), roles)


def role_of_path(path: Path, roles: FolderRoles) -> Role:
    """The role of a file or a folder that was named. The folders above it say nothing."""
    path = Path(os.path.abspath(path))
    if path.name in (*_MAILDIR_PARTS, "mbox"):
        path = path.parent
    return roles.of_levels(_levels(path))


def is_maildir(folder: Path) -> bool:
    return sum((folder / name).is_dir() for name in (*_MAILDIR_PARTS, "tmp")) >= 2


def _walk(directory: Path, folder: Path, role: Role, roles: FolderRoles) -> Iterator[MailFile]:
    maildir, in_maildir = is_maildir(directory), directory.name in _MAILDIR_PARTS
    keywords = _dovecot_keywords(directory.parent) if in_maildir else {}
    with os.scandir(directory) as listing:
        entries = sorted(listing, key=lambda entry: entry.name)
    names = {entry.name for entry in entries}
    for entry in entries:
        path = Path(entry.path)
        if entry.is_dir(follow_symlinks=False):
            if entry.name in _MAILDIR_PARTS:
                yield from _walk(path, folder, max(role, _role_of_maildir(directory)), roles)
            elif _may_hold_mail(path, maildir):
                # Apple Mail has several levels of its own below each folder.
                is_inner = folder.suffix == ".mbox" and path.suffix != ".mbox"
                its_role = roles.of_levels(_levels(path), role)
                yield from _walk(path, folder if is_inner else path, its_role, roles)
        elif maildir or entry.name.startswith(".") or _INDEX_FILE.fullmatch(entry.name):
            continue
        elif entry.is_file():
            flagged = _role_of_flags(entry.name, keywords)
            if (labels := f"{path.stem}.metadata.json") in names:
                flagged = _role_in_proton(directory / labels)
            if in_maildir or entry.name == "mbox" or not _may_be_mbox(entry.name):
                yield MailFile(path, folder, with_mark(role, flagged))
            else:
                its_role = roles.of_levels(_levels(path), role)
                is_numbered_mail = its_role is role and _NUMBERED.fullmatch(entry.name)
                yield MailFile(path, folder if is_numbered_mail else path, its_role)


def _may_hold_mail(directory: Path, in_maildir: bool) -> bool:
    if directory.name.startswith("."):  # The subfolders of Maildir++, and of KMail.
        return _has_maildir_part(directory) or directory.suffix == ".directory"
    if directory.name == "Attachments":  # Apple Mail saves them beside the mails.
        return not directory.with_name("Messages").is_dir()
    return not (in_maildir and directory.name == "tmp")  # It holds unfinished deliveries.


def _has_maildir_part(directory: Path) -> bool:
    return any((directory / part).is_dir() for part in _MAILDIR_PARTS)


def _may_be_mbox(name: str) -> bool:
    numbered = re.fullmatch(r"(?:u\.|[,#])?\d+\.?", name)  # As in sdbox, Cyrus and MH.
    return not (numbered or _ONE_MAIL.fullmatch(name) or _MAILDIR_FLAGS.search(name))


def _levels(path: Path) -> list[str]:
    """The folders that a name stands for. A plain directory's dots may be those of a domain."""
    name = path.name
    if not path.is_dir() and not _may_be_mbox(name):
        return []
    if flattened := _FLATTENED.fullmatch(name):
        return [flattened[1], *re.split(r"[._]", flattened[2]), flattened[2].partition(".")[0]]
    if not path.is_dir():
        return name.split(".")
    has_levels = _IMAP_PREFIX.match(name) or _FOLDER_SUFFIX.search(name) or _has_maildir_part(path)
    return name.split(".") if has_levels and "@" not in name else [name]


def _role_of_maildir(directory: Path) -> Role:
    """The top of Maildir++ is the Inbox."""
    is_top = directory.name.lower() in ("maildir", ".maildir") or any(directory.glob(".*/cur"))
    return Role.INBOX if is_top else Role.OTHER


def _role_of_flags(name: str, keywords: Mapping[str, str]) -> Role:
    flags = found[1] if (found := _MAILDIR_FLAGS.search(name)) else ""
    if "T" in flags or _DELETED_IN_MH.fullmatch(name):
        return Role.DELETED
    return role_of_keywords(keywords[flag] for flag in flags if flag in keywords)


def _role_in_proton(metadata: Path) -> Role:
    """Proton's export has all mail in one folder, and each mail's labels in a file beside it."""
    try:
        labels = json.loads(metadata.read_bytes())["Payload"]["LabelIDs"]
        return max((_PROTON_LABELS.get(label, Role.OTHER) for label in labels), default=Role.OTHER)
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return Role.DOUBTFUL


def _dovecot_keywords(maildir: Path) -> dict[str, str]:
    """The keyword that each small letter among the flags stands for."""
    try:
        text = (maildir / "dovecot-keywords").read_text(errors="replace")
    except OSError:
        return {}
    numbered = re.findall(r"^(\d\d?) (\S+)", text, re.MULTILINE)
    return {chr(ord("a") + int(number)): keyword for number, keyword in numbered}
