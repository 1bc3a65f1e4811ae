"""The mails in one file, however a mail client, a server, an editor or an export saved it."""

import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from proxy.errors import InputError
from proxy.formats import mbox
from proxy.formats.compression import DamagedFile, unpacked_blocks
from proxy.formats.text import unicode_encoding
from proxy.i18n.phrases import Phrase
from proxy.mail.filetypes import OLE_MAGIC

MAX_MAIL_BYTES = 150 << 20

_MAX_HEADER = 1 << 16
_HEADER_END = re.compile(rb"\n\r?\n")
_FIELD = re.compile(rb"^([!-9;-~]{1,200})[ \t]{0,20}:", re.MULTILINE)
_MAIL_FIELD = re.compile(
    rb"from|to|cc|subject|date|received|return-path|message-id|mime-version|content-[a-z-]+"
    rb"|delivered-to|reply-to|sender|dkim-signature|arc-seal|authentication-results|x-.+",
    re.IGNORECASE,
)
_CONTROL = re.compile(rb"[\x00-\x08\x10-\x1a]")  # Without those that ISO-2022 uses.
_EMLX_LENGTH = re.compile(rb"(\d{1,10}) *\r?\n")
_EMLX_FLAGS = re.compile(rb"<key>flags</key>\s*<integer>(\d{1,20})<")
_EMLX_DELETED = 2
_DBOX_START = re.compile(rb"2 M[0-9a-f]+ C[0-9a-f]+\n\x01\x02N +([0-9A-Fa-f]{16})\n")
# UW IMAP and Dovecot keep their counters in a first mail, which they show to nobody.
_PLACEHOLDER = re.compile(rb"^Subject: DON'T DELETE THIS MESSAGE -- FOLDER INTERNAL DATA", re.M)

_ARCHIVE = Phrase("an archive; unpack it first")
_MDBOX = Phrase(
    "Dovecot's mdbox; copy it to a Maildir with "
    "`doveadm backup -u USER maildir:FOLDER:LAYOUT=fs`, or use `learn --imap`"
)
_ENCRYPTED = Phrase(
    "a file that Dovecot has encrypted; use `learn --imap`, or save it with `doveadm fetch`"
)
_UNREAD_STORES = {
    rb"\xcf\xad\x12\xfe": "Outlook Express",
    rb"\x1a\x00\x00[\x03\x04]\x00\x00": "Lotus Notes",
    rb"....\xef\xcd\xab\x89": "Exchange",
    rb"\x10{7}\x11{6}S": "Foxmail",
    rb"\x20\x06\x79\x19": "The Bat!",
    rb"\*mbx\*\r?\n|:msg:[0-9a-f]{8}:": "UW IMAP",
    rb"BABYL OPTIONS:": "Rmail",
    rb"SQLite format 3\x00": "SQLite",
}
_OTHER_FORMATS = {
    rb"PK\x03\x04": Phrase("a zip archive or an Office document; unpack the mails first"),
    rb"!BDN": Phrase("an Outlook data file; convert it to mbox first, for example with readpst"),
    rb"%PDF": Phrase("a PDF; save the mail itself as an .eml file"),
    rb"7z\xbc\xaf|Rar!|\x04\x22\x4d\x18|\x1f[\x8b\x9d]|LZIP|.{257}ustar": _ARCHIVE,
    rb"CRYPTED\x03\x07": _ENCRYPTED,
} | {
    start: Phrase(
        "a store of {program}; export the mail as mbox or .eml files, or use `learn --imap`",
        program=program,
    )
    for start, program in _UNREAD_STORES.items()
}


class NotMail(InputError):
    """The file can be read, and holds something else."""


class StoredMail(NamedTuple):
    raw: bytes
    deleted: bool = False
    """The file says so outside the mail itself."""


def mail_from_file(data: bytes, name: str) -> bytes:
    """The one mail that a file holds. `name` is for the error message."""
    mails = list(islice(mails_in(io.BufferedReader(io.BytesIO(data)), name), 2))
    if len(mails) > 1:
        raise InputError(Phrase("{name} holds several mails; give one", name=name))
    return mails[0].raw


def mails_in(file: io.BufferedReader, name: str) -> Iterator[StoredMail]:
    """Each mail in an .eml, .emlx, .msg, mbox, MMDF or sdbox file. There is at least one."""
    found = False
    try:
        for mail in _mails_in_blocks(unpacked_blocks(file), name):
            if found or not _PLACEHOLDER.search(header_of(mail.raw)):
                found = True
                yield mail
    except DamagedFile as error:
        raise NotMail(
            Phrase("{name} is a damaged {compression} file", name=name, compression=str(error))
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    if not found:
        raise NotMail(Phrase("{name} is empty", name=name))


def header_of(raw: bytes) -> bytes:
    end = _HEADER_END.search(raw, 0, _MAX_HEADER)
    return raw[: end.start() if end else _MAX_HEADER]


def _mails_in_blocks(blocks: Iterator[bytes], name: str) -> Iterator[StoredMail]:
    head = next(blocks, b"")
    if dbox := _DBOX_START.match(head):
        blocks = _from_dbox(_whole(head, blocks, name)[dbox.end() :], int(dbox[1], 16), name)
        head = next(blocks, b"")
    if head.startswith(OLE_MAGIC):
        yield StoredMail(_from_outlook(_whole(head, blocks, name), name))
        return
    for start, description in _OTHER_FORMATS.items():
        if re.match(start, head, re.DOTALL):
            raise _other_format(name, description)
    if (encoding := unicode_encoding(head)) == "utf-8-sig":
        head = head[3:]
    elif encoding:
        head = _whole(head, blocks, name).decode(encoding, "replace").encode()
    if b"\n" not in head.rstrip():
        head = _whole(head, blocks, name).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    head, check_size = head.lstrip(), partial(_check_size, name=name)
    if mbox.MMDF_START.match(head):
        yield from map(StoredMail, mbox.split_mmdf(chain([head], blocks), check_size))
    elif envelope := mbox.ENVELOPE.match(head):
        head = head[envelope.end() :]
        _check_header(head.lstrip(), name)
        yield from map(StoredMail, mbox.split_mbox(chain([head], blocks), check_size))
    else:
        mail = _without_apple_notes(_whole(head, blocks, name))
        _check_header(mail.raw, name)
        yield mail


def _without_apple_notes(data: bytes) -> StoredMail:
    """An .emlx file has the mail's length before the mail, and a property list after it."""
    if not (length := _EMLX_LENGTH.match(data)):
        return StoredMail(data)
    end = length.end() + int(length[1])
    flags = _EMLX_FLAGS.search(data, end)
    return StoredMail(data[length.end() : end], bool(flags and int(flags[1]) & _EMLX_DELETED))


def _from_dbox(data: bytes, size: int, name: str) -> Iterator[bytes]:
    """Read sdbox. Only mdbox's indexes know in which folder a mail is, or that it was deleted."""
    if re.search(rb"\n(?:B|\x01\x02)", data[size:]):  # Only mdbox notes the first mailbox, as B.
        raise _other_format(name, _MDBOX)
    return unpacked_blocks(io.BufferedReader(io.BytesIO(data[:size])))


def _other_format(name: str, description: str) -> NotMail:
    return NotMail(
        Phrase("{name} is not a mail but {description}", name=name, description=description)
    )


def _check_header(raw: bytes, name: str) -> None:
    if not raw:
        raise NotMail(Phrase("{name} is empty", name=name))
    if not _is_mail_header(header_of(raw)):
        raise NotMail(
            Phrase(
                "{name} is not a mail: it does not begin with fields such as From and Subject",
                name=name,
            )
        )


def _is_mail_header(header: bytes) -> bool:
    """A stray line may stand before the fields, but no binary data: packed mail has fields too."""
    fields = [field for field in _FIELD.finditer(header) if _MAIL_FIELD.fullmatch(field[1])]
    if not fields or header[:7].upper() == b"BEGIN:V":
        return False
    if _CONTROL.search(header, 0, fields[0].start()):
        return False
    is_text = len(_CONTROL.findall(header)) * 20 < len(header)
    return is_text and (len(fields) > 1 or bool(_FIELD.match(header)))


def _from_outlook(data: bytes, name: str) -> bytes:
    from proxy.mail.outlook import msg_to_mail

    if (raw := msg_to_mail(data)) is None:
        raise NotMail(
            Phrase(
                "{name} is not a mail but an Office document, or a damaged Outlook file", name=name
            )
        )
    return raw


def _whole(head: bytes, blocks: Iterator[bytes], name: str) -> bytes:
    pieces, size = [head], len(head)
    for block in blocks:
        pieces.append(block)
        _check_size(size := size + len(block), name)
    return b"".join(pieces)


def _check_size(size: int, name: str) -> None:
    if size > MAX_MAIL_BYTES:
        raise InputError(
            Phrase(
                "{name} holds a mail larger than {megabytes} MB",
                name=name,
                megabytes=MAX_MAIL_BYTES >> 20,
            )
        )
