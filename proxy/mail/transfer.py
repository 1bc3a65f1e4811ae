"""Transfer encodings (RFC 2045, section 6), undone as leniently as mail clients undo them."""

import binascii
import re
import string
from collections.abc import Iterator

UUENCODINGS = frozenset({"x-uuencode", "uuencode", "x-uue", "uue"})
UU_BEGIN = re.compile(rb"^begin [0-7]{3,4} ([^\r\n]{1,255})\r?\n", re.MULTILINE)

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
    if encoding in UUENCODINGS and (begin := UU_BEGIN.search(body)):
        return decode_uu(body[begin.end() :])
    return bytes(body)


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
