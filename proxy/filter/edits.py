"""Edits a mail's header on its bytes. Whatever is not edited stays as it came."""

import re
from base64 import b64encode

from proxy.auth.results_field import claims_name
from proxy.mail.wire import CRLF, RawMail

# A name may be followed by blanks before its colon (RFC 5322 4.5), and readers accept that.
_LIKE_OURS = re.compile(
    rb"\n(?:X-(?=(?:Spam-(?:Flag|Score|Level|Status)|Virus-Scanned|Checkspam-Id)[ \t]*:)"
    rb"|Authentication-Results[ \t]*:(.*(?:\n[ \t].*)*))",
    re.IGNORECASE,
)
_SUBJECT = re.compile(rb"\n(Subject[ \t]*:)[ \t]*(?:\r?\n[ \t]+)*", re.IGNORECASE)
_LINE = re.compile(rb"[^\r\n]{0,1000}")
_BLANK_LINE = re.compile(rb"\n\r?\n")
_MAX_LINE = 998  # RFC 5322 2.1.1
_MAX_ENCODED_LINE = 76  # RFC 2047 2


def split(raw: RawMail) -> tuple[bytes, memoryview]:
    """The header, and all the rest from the empty line on."""
    if raw[:2].startswith((b"\n", CRLF)):
        end = 0
    else:
        end = blank.start() + 1 if (blank := _BLANK_LINE.search(raw)) else len(raw)
    return raw[:end], memoryview(raw)[end:]


def disowned(header: bytes, hostname: str) -> bytes:
    """Without any field that a reader could take for ours.

    Copies of our fields are renamed. Authentication-Results in our name go (RFC 8601 5).
    """

    def instead(field: "re.Match[bytes]") -> bytes:  # Unquoted, it is built for each mail.
        if field[1] is None:
            return b"\nX-Original-"
        value = " ".join(field[1].decode(errors="replace").split())
        return b"" if claims_name(value, hostname) else field[0]

    # With a line end before it, the first field is like any other, and the search is quick.
    return _LIKE_OURS.sub(instead, b"\n" + header)[1:]


def tagged(header: bytes, tag: str, newline: bytes = CRLF) -> bytes:
    """With the tag and one space before the subject, whose own bytes stay (RFC 2047 5)."""
    tag = "".join(filter(str.isprintable, tag)).strip()
    if not tag:
        return header
    text = b"\n" + header

    def with_tag(field: re.Match[bytes]) -> bytes:
        first_line = _LINE.match(text, field.end())[0]  # type: ignore[index]
        encoded = first_line.startswith(b"=?")
        # Blanks between two encoded words are not shown, so there the space goes inside.
        word = _word(tag + " " if encoded and not tag.isascii() else tag)
        if first_line.startswith((_word(tag), _word(tag + " "))):
            return field[0]
        start = field[1] + b" " + word
        if not first_line:
            return b"\n" + start
        room = _MAX_ENCODED_LINE if b"=?" in word + first_line else _MAX_LINE
        fits = len(start) + 1 + len(first_line) <= room
        return b"\n" + start + (b" " if fits else newline + b" ")

    # A reader may show any one of several Subject fields.
    edited, count = _SUBJECT.subn(with_tag, text)
    return edited[1:] if count else b"Subject: " + _word(tag) + newline + header


def _word(tag: str) -> bytes:
    return tag.encode() if tag.isascii() else b"=?utf-8?b?" + b64encode(tag.encode()) + b"?="
