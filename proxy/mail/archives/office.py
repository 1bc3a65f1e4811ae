"""What Microsoft's containers hold: macros, embedded files and Outlook messages."""

import re
import struct
from collections.abc import Iterator

from proxy.mail import charsets
from proxy.mail.archives.member import Member, Trait
from proxy.mail.archives.streams import PastLimit, Slice
from proxy.mail.budget import Budget
from proxy.mail.ole import Ole
from proxy.mail.outlook.compose import compose
from proxy.mail.outlook.item import Tag
from proxy.mail.outlook.msg import is_msg, read_msg
from proxy.mail.outlook.tnef import read_tnef

_INSTALLERS = ("000C1082-", "000C1084-", "000C1086-")
_TRAIT_OF_STREAM = {
    "_vba_project": Trait.MACROS,
    "encryptedpackage": Trait.ENCRYPTED,
    "encryptedsummary": Trait.ENCRYPTED,
}
# An embedded file: its label, its first path, and the path of its temporary copy.
_PACKAGE = re.compile(rb".{6}([^\0]*+)\0([^\0]*+)\0.{8}[^\0]*+\0.{4}", re.DOTALL)
_PASSWORD_RECORD, _SHEET_RECORD, _END_RECORD = 0x2F, 0x85, 0x0A
_MAX_RECORDS = 100_000


def tnef_members(data: bytes, budget: Budget) -> Iterator[Member]:
    for attachment in read_tnef(data, budget).attachments:
        if attachment.embedded:
            yield Member((), Slice(compose(attachment.embedded, budget)), is_mail=True)
        else:
            yield Member(attachment.names, Slice(attachment.data(Tag.ATTACHMENT_DATA)))


def ole_members(data: bytes, budget: Budget) -> Iterator[Member | Trait]:
    ole = Ole(data, budget)
    if is_msg(ole):
        yield Member((), Slice(compose(read_msg(ole, budget), budget)), is_mail=True)
        return
    if ole.root.clsid.startswith(_INSTALLERS):
        yield Trait.INSTALLER
    entries = list(ole.root.kids)
    while entries:
        if not budget.spend("archive_files"):
            raise PastLimit
        entry = entries.pop()
        entries.extend(entry.kids)
        name = entry.name.lower()
        if name in _TRAIT_OF_STREAM:
            yield _TRAIT_OF_STREAM[name]
        elif name == "\x01ole10native":
            if package := _PACKAGE.match(stream := ole.read(entry)):
                names = tuple(charsets.decode(written) for written in package.groups() if written)
                yield Member(names, Slice(stream, package.end()))
        elif name == "package":
            yield Member((), Slice(ole.read(entry)))
        elif name in ("workbook", "book"):
            yield from _workbook_traits(ole.read(entry))
        elif name == "worddocument" and int.from_bytes(ole.read(entry)[11:12]) & 1:
            yield Trait.ENCRYPTED  # MS-DOC, section 2.5.2.


def _workbook_traits(book: bytes) -> Iterator[Trait]:
    """MS-XLS: a password, or a sheet of Excel 4 macros."""
    at = 0
    for _ in range(_MAX_RECORDS):
        kind, length = struct.unpack("<HH", book[at : at + 4].ljust(4, b"\0"))
        if kind == _PASSWORD_RECORD:
            yield Trait.ENCRYPTED
        elif kind == _SHEET_RECORD and book[at + 9 : at + 10] == b"\x01":
            yield Trait.MACROS
        if at >= len(book) or kind in (_END_RECORD, _PASSWORD_RECORD):
            return
        at += 4 + length
    yield Trait.PARTLY_READ
