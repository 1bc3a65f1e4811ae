"""The mails in one file, however a mail client, an editor or an export saved it."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from itertools import chain, islice

from proxy.errors import InputError
from proxy.formats.text import unicode_encoding
from proxy.i18n.phrases import Phrase
from proxy.mail.filetypes import OLE_MAGIC

MAX_MAIL_BYTES = 150 << 20

_BLOCK = 1 << 16
_GZIP_MAGIC = b"\x1f\x8b"
_FIELD = re.compile(rb"^([!-9;-~]{1,200})[ \t]{0,20}:", re.MULTILINE)
_MAIL_FIELD = re.compile(
    rb"from|to|cc|subject|date|received|return-path|message-id|mime-version|content-[a-z-]+"
    rb"|delivered-to|reply-to|sender|dkim-signature|arc-seal|authentication-results|x-.+",
    re.IGNORECASE,
)
_EMLX_LENGTH = re.compile(rb"(\d{1,10}) *\r?\n")
_MBOX_LINE = re.compile(rb"From (?![ \t]*:)[^\n]*\n")
# Not every writer escapes a body line that begins with "From ", so a time and a field must follow.
_MBOX_SEPARATOR = re.compile(
    rb"\nFrom (?:[^\n]{0,400}\d:\d\d[^\n]{0,60}|\S{0,400} ?\r?)\n(?=[!-9;-~]{1,200}:|>From )"
)
_ESCAPED_FROM = re.compile(rb"\n>(>*From )")
_ARCHIVE = Phrase("an archive; unpack it first")
_OTHER_FORMATS = {
    b"PK\x03\x04": Phrase("a zip archive or an Office document; unpack the mails first"),
    b"!BDN": Phrase("an Outlook data file; convert it to mbox first, for example with readpst"),
    b"%PDF": Phrase("a PDF; save the mail itself as an .eml file"),
    **dict.fromkeys((b"\xfd7zXZ", b"BZh", b"7z\xbc\xaf", b"Rar!"), _ARCHIVE),
}


class NotMail(InputError):
    """The file can be read, and holds something else."""


def mail_from_file(data: bytes, name: str) -> bytes:
    """The one mail that a file holds. `name` is for the error message."""
    mails = list(islice(mails_in(io.BufferedReader(io.BytesIO(data)), name), 2))
    if len(mails) > 1:
        raise InputError(Phrase("{name} holds several mails; give one", name=name))
    return mails[0]


def mails_in(file: io.BufferedReader, name: str) -> Iterator[bytes]:
    """Each mail in an .eml, .emlx, .msg or mbox file, gzipped or not. There is at least one."""
    try:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MAGIC) else file
        yield from _mails_in_blocks(iter(lambda: stream.read(_BLOCK), b""), name)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(Phrase("{name} is a damaged gzip file", name=name)) from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None


def _mails_in_blocks(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    head = next(blocks, b"")
    if head.startswith(OLE_MAGIC):
        yield _from_outlook(_whole(head, blocks, name), name)
        return
    _refuse_other_formats(head, name)
    if (encoding := unicode_encoding(head)) == "utf-8-sig":
        head = head[3:]
    elif encoding:
        head = _whole(head, blocks, name).decode(encoding, "replace").encode()
    if b"\n" not in head.rstrip():
        head = _whole(head, blocks, name).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    head = head.lstrip()
    if envelope := _MBOX_LINE.match(head):
        yield from _split_mbox(chain([head[envelope.end() :]], blocks), name)
        return
    raw = _whole(head, blocks, name)
    if length := _EMLX_LENGTH.match(raw):  # Apple Mail puts its own notes after the mail.
        raw = raw[length.end() : length.end() + int(length[1])]
    if not raw:
        raise NotMail(Phrase("{name} is empty", name=name))
    if not _has_mail_header(raw):
        raise NotMail(
            Phrase(
                "{name} is not a mail: it does not begin with fields such as From and Subject",
                name=name,
            )
        )
    yield raw


def _refuse_other_formats(head: bytes, name: str) -> None:
    for magic, description in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise NotMail(
                Phrase("{name} is not a mail but {description}", name=name, description=description)
            )
    if head[257:262] == b"ustar":
        raise NotMail(
            Phrase("{name} is not a mail but {description}", name=name, description=_ARCHIVE)
        )


def _has_mail_header(raw: bytes) -> bool:
    header = re.split(rb"\n\r?\n", raw[:_BLOCK], maxsplit=1)[0]
    return any(_MAIL_FIELD.fullmatch(field) for field in _FIELD.findall(header))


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


def _split_mbox(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    pending, several = bytearray(), False
    for block in blocks:
        searched = max(0, len(pending) - 1024)
        pending += block
        while separator := _MBOX_SEPARATOR.search(pending, searched):
            yield _unescape(bytes(pending[: separator.start() + 1]))
            del pending[: separator.end()]
            searched, several = 0, True
        _check_size(len(pending), name)
    # A single mail keeps its bytes: many programs write the From line and escape nothing.
    yield _unescape(bytes(pending)) if several else bytes(pending)


def _unescape(raw: bytes) -> bytes:
    """Undo what the mbox added: the empty line at the end, and `>` before `From ` (RFC 4155)."""
    for ending in (b"\r\n", b"\n"):
        if raw.endswith(ending * 2):
            raw = raw.removesuffix(ending)
    return _ESCAPED_FROM.sub(rb"\n\1", raw)


def _check_size(size: int, name: str) -> None:
    if size > MAX_MAIL_BYTES:
        raise InputError(
            Phrase(
                "{name} holds a mail larger than {megabytes} MB",
                name=name,
                megabytes=MAX_MAIL_BYTES >> 20,
            )
        )
