"""A mail as its signers saw it (RFC 6376 section 3.4).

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


class Field(NamedTuple):
    name: bytes
    value: bytes
    """All after the colon, with LF for each fold."""

    def canonical(self, *, relaxed: bool) -> bytes:
        if not relaxed:
            return self.name + b":" + self.value.replace(b"\n", b"\r\n")
        value = _squeezed(self.value.replace(b"\n", b"")).strip(b" ")
        return self.name.lower().rstrip(b" \t") + b":" + value


class SignedMail:
    def __init__(self, raw: bytes) -> None:
        end = _HEADER_END.search(raw)
        header_end, self._body_start = end.span() if end else (len(raw), len(raw))
        self._raw = raw
        self._fields: dict[bytes, list[Field]] = {}
        self._bodies: dict[bool, bytes] = {}
        header = raw[:header_end] if header_end <= MAX_HEADER else b""
        header = header.replace(b"\r\n", b"\n").removesuffix(b"\r")
        # A bare CR is passed on as a line end, so the reader would see another mail than this.
        for text in () if b"\r" in header else _FIELD_END.split(header):
            name, colon, value = text.partition(b":")
            if colon:
                self._fields.setdefault(name.lower().rstrip(b" \t"), []).append(Field(name, value))

    def fields(self, name: bytes) -> list[Field]:
        return self._fields.get(name, [])

    def select(self, names: Iterable[bytes]) -> list[Field]:
        """Section 5.4.2: each time that a name is listed, it takes the next field from below."""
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
                body = _squeezed(body).replace(b" \n", b"\n").removesuffix(b" ")
            body = body.rstrip(b"\n").replace(b"\n", b"\r\n")
            self._bodies[relaxed] = body + b"\r\n" if body or not relaxed else b""
        return self._bodies[relaxed]


def header_hash(
    algorithm: str, fields: list[Field], own: Field, *, relaxed: bool
) -> "hashlib._Hash":
    """Section 3.7: the signed fields, and then the signature's own without the value of its b=."""
    tags = own.value.split(b";")
    blanked = (tag[: tag.find(b"=") + 1] if _tag_name(tag) == b"b" else tag for tag in tags)
    signed = [*fields, Field(own.name, b";".join(blanked))]
    text = b"\r\n".join(each.canonical(relaxed=relaxed) for each in signed)
    return hashlib.sha1(text) if algorithm == "sha1" else hashlib.sha256(text)


def _tag_name(tag: bytes) -> bytes:
    return tag.partition(b"=")[0].strip()


def _squeezed(text: bytes) -> bytes:
    text = text.replace(b"\t", b" ")
    while b"  " in text:  # Each pass halves every run.
        text = text.replace(b"  ", b" ")
    return text
