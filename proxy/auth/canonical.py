"""The canonical forms of header and body, over which DKIM and ARC sign (RFC 6376 section 3.4).

dkimpy has this too, but takes quadratic time over a run of spaces, and gives up on the whole mail
at one malformed header line.
"""

import hashlib
import re
from collections.abc import Iterable
from typing import NamedTuple

MAX_HEADER = 1 << 20
"""A mail with a larger header counts as unsigned."""

_HEADER_END = re.compile(rb"(?:\A|\n)\r?\n")
_FIELD_END = re.compile(rb"\n(?![ \t])")


class RawField(NamedTuple):
    """A header field, byte for byte."""

    name: bytes
    value: bytes
    """Everything after the colon, with LF for each fold."""

    def canonical(self, *, relaxed: bool) -> bytes:
        if not relaxed:
            return self.name + b":" + self.value.replace(b"\n", b"\r\n")
        value = _single_spaced(self.value.replace(b"\n", b"")).strip(b" ")
        return self.name.lower().rstrip(b" \t") + b":" + value


class SignedMail:
    """A mail's fields and body, as a signature covers them."""

    def __init__(self, raw: bytes) -> None:
        end = _HEADER_END.search(raw)
        header_end, self._body_start = end.span() if end else (len(raw), len(raw))
        self._raw = raw
        self._fields: dict[bytes, list[RawField]] = {}
        self._bodies: dict[bool, bytes] = {}
        header = raw[:header_end] if header_end <= MAX_HEADER else b""
        header = header.replace(b"\r\n", b"\n").removesuffix(b"\r")
        # We pass a bare CR on as a line end, so the reader would see fields that were not signed.
        for text in () if b"\r" in header else _FIELD_END.split(header):
            name, colon, value = text.partition(b":")
            if colon:
                self._fields.setdefault(name.lower().rstrip(b" \t"), []).append(
                    RawField(name, value)
                )

    def fields(self, name: bytes) -> list[RawField]:
        return self._fields.get(name, [])

    def select(self, names: Iterable[bytes]) -> list[RawField]:
        """The fields that h= names. A repeated name takes the next one up (section 5.4.2)."""
        taken: dict[bytes, int] = {}
        selected = []
        for name in names:
            count = taken[name] = taken.get(name, 0) + 1
            if count <= len(fields := self.fields(name)):
                selected.append(fields[-count])
        return selected

    def body(self, *, relaxed: bool) -> bytes:
        if relaxed not in self._bodies:
            body = self._raw[self._body_start :].replace(b"\r\n", b"\n")
            if relaxed:
                body = _single_spaced(body).replace(b" \n", b"\n").removesuffix(b" ")
            body = body.rstrip(b"\n").replace(b"\n", b"\r\n")
            self._bodies[relaxed] = body + b"\r\n" if body or not relaxed else b""
        return self._bodies[relaxed]


def header_hash(
    algorithm: str, fields: list[RawField], own: RawField, *, relaxed: bool
) -> "hashlib._Hash":
    """Hash the signed fields, then the signature's own with an empty b= (section 3.7)."""
    tags = own.value.split(b";")
    blanked = (tag[: tag.find(b"=") + 1] if _tag_name(tag) == b"b" else tag for tag in tags)
    signed = [*fields, RawField(own.name, b";".join(blanked))]
    text = b"\r\n".join(each.canonical(relaxed=relaxed) for each in signed)
    return hashlib.sha1(text) if algorithm == "sha1" else hashlib.sha256(text)


def _tag_name(tag: bytes) -> bytes:
    return tag.partition(b"=")[0].strip()


def _single_spaced(text: bytes) -> bytes:
    text = text.replace(b"\t", b" ")
    while b"  " in text:  # Each pass halves every run.
        text = text.replace(b"  ", b" ")
    return text
