"""Transfer encodings (RFC 2045, section 6), undone as leniently as mail clients undo them."""

import binascii
import re
import string
from collections.abc import Iterator

UUENCODINGS = frozenset({"x-uuencode", "uuencode", "x-uue", "uue"})

# Our names for the ways in which other programs undo a damaged encoding.
_BASE64_TO_PADDING = "base64, up to its padding"
_QUOTED_WITH_BLANKS = "quoted-printable, with the blanks at line ends"
_QUOTED_WITHOUT_BLANKS = "quoted-printable, without the blanks at line ends"

_UU_BEGIN = re.compile(rb"^begin[ \t]++[0-7]++(?:[ \t].*+)?\r?(?:\n|\Z)", re.MULTILINE)
_BASE64_START = re.compile(rb"[A-Za-z0-9+/=\s]*+")
_BLANKS_AT_LINE_END = re.compile(rb"(?<![ \t])[ \t]++(?=\r?\n|\Z)")
_GLANCE_BYTES = 256
_ALPHABET = (string.ascii_letters + string.digits + "+/").encode()
_NOT_BASE64 = bytes(set(range(256)) - set(_ALPHABET))
_PADDING = re.compile(rb"==*")  # Unlike `=+`, it lets the search skip ahead.
_AFTER_PADDING = re.compile(rb"[^=\s]")
_PADDED_SOFT_BREAK = re.compile(rb"=[ \t]+(?=\r?\n)")
_LINE = re.compile(rb"[^\r\n]+")
_MAX_REPAIRS = 100_000  # Each costs memory, and no mail program needs so many.


def decode_transfer(body: bytes | memoryview, encoding: str) -> bytes:
    if encoding == "base64":
        return decode_base64(body)
    if encoding == "quoted-printable":
        return binascii.a2b_qp(_PADDED_SOFT_BREAK.sub(b"=", body, _MAX_REPAIRS))
    if encoding in UUENCODINGS and (begin := _UU_BEGIN.search(body)):
        return decode_uu(body[begin.end() :])
    if encoding == _BASE64_TO_PADDING:
        return _decode_run(body)
    if encoding == _QUOTED_WITH_BLANKS:
        return binascii.a2b_qp(body)
    if encoding == _QUOTED_WITHOUT_BLANKS:
        return binascii.a2b_qp(_BLANKS_AT_LINE_END.sub(b"", body, _MAX_REPAIRS))
    return bytes(body)


def encodings_in(text: str) -> list[str]:
    """The encodings that a text in lower case mentions, of those that change the bytes."""
    names = {"base64": "base64", "quoted-printable": "quoted-printable", "uue": "x-uuencode"}
    return [encoding for mention, encoding in names.items() if mention in text]


def decodings(buffer: bytes, start: int, end: int, encoding: str) -> list[str]:
    """The ways to undo the encoding of a body, for `decode_transfer`. A sound body has one."""
    found = [encoding]
    if encoding == "base64":
        padding = buffer.find(b"=", start, end)
        if padding >= 0 and _AFTER_PADDING.search(buffer, padding, end):
            found.append(_BASE64_TO_PADDING)
        if not _BASE64_START.fullmatch(buffer, start, min(end, start + _GLANCE_BYTES)):
            found.append("")
    elif encoding == "quoted-printable":
        if _BLANKS_AT_LINE_END.search(buffer, start, end):
            found += [_QUOTED_WITH_BLANKS, _QUOTED_WITHOUT_BLANKS]
    elif encoding in UUENCODINGS:
        found.append("")
    return found


def decode_base64(body: bytes | memoryview) -> bytes:
    padding = _PADDING.search(body)
    if not (padding and _AFTER_PADDING.search(body, padding.end())):
        return _decode_run(body)
    # Clients read on after padding, where Python stops.
    return b"".join(map(_decode_run, _PADDING.split(body, _MAX_REPAIRS)))


def _decode_run(run: bytes | memoryview) -> bytes:
    try:
        return binascii.a2b_base64(run)
    except binascii.Error:
        letters = bytes(run).translate(None, _NOT_BASE64)
        return binascii.a2b_base64((letters[:-1] if len(letters) % 4 == 1 else letters) + b"==")


def decode_uu(lines: bytes | memoryview) -> bytes:
    data = bytearray()
    for piece in _uu_pieces(lines):
        data += piece
    return bytes(data)


def _uu_pieces(lines: bytes | memoryview) -> Iterator[bytes]:
    for match in _LINE.finditer(lines):
        line = match[0]
        if line.rstrip() == b"end":
            return
        # The first character gives the length; some encoders write more than it says.
        length = (((line[0] - 32) & 63) * 4 + 5) // 3
        try:
            yield binascii.a2b_uu(line[:length])
        except binascii.Error:
            return
