"""Edits to a mail's header, as data, and how they are made on its bytes.

A field is addressed as a milter addresses it: by its name, and by its occurrence among the fields
of that name, counted from 1. Whatever is not edited keeps its bytes.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from proxy.mail.wire import CRLF, Content, RawMail, line_end_of, split_header
from proxy.reply import ascii_line

_WIDTH = 78
_MAX_WORD = 900
_MAX_VALUE = 4000
_FOLDED_LINE = re.compile(
    rf".{{1,{_WIDTH}}}(?<!:)(?!\S)"  # As many words as fit, and never the field's name alone,
    rf"(?: \(\S{{0,{_MAX_WORD - _WIDTH}}}(?!\S))?"  # with the comment that explains the last.
    r"|(?:^\S+)? ?\S+"  # Or else one long word.
)


@dataclass(frozen=True, slots=True)
class AddField:
    """A new field. New fields stand above the mail's own, in the order of their edits."""

    name: str
    value: str


@dataclass(frozen=True, slots=True)
class ChangeField:
    """A new name or value for a field. The value is all between the colon and the line end."""

    name: str
    occurrence: int
    new_name: str
    new_value: bytes


@dataclass(frozen=True, slots=True)
class DeleteField:
    name: str
    occurrence: int


HeaderEdit = AddField | ChangeField | DeleteField


@dataclass(frozen=True, slots=True)
class FoundField:
    """A field of the mail's own header."""

    name: str
    occurrence: int
    colon: bytes
    """With the blanks that may stand before it (RFC 5322 4.5)."""
    value: bytes
    start: int
    value_end: int
    end: int


def fields_named(header: bytes, names: Iterable[str]) -> Iterator[FoundField]:
    choices = b"|".join(re.escape(name.encode()) for name in sorted(set(names)))
    pattern = rb"(?im)^(" + choices + rb")([ \t]*:)(.*(?:\n[ \t].*)*)\n?"
    seen: Counter[str] = Counter()
    for match in re.finditer(pattern, header):
        name, value = match[1].decode(), match[3].removesuffix(b"\r")
        seen[name.lower()] += 1
        span = match.start(), match.start(3) + len(value), match.end()
        yield FoundField(name, seen[name.lower()], match[2], value, *span)


def edited(raw: RawMail, edits: Sequence[HeaderEdit]) -> Content:
    """The mail with these edits made, in its own line ends."""
    header, body = split_header(raw)
    added = rendered([edit for edit in edits if isinstance(edit, AddField)], line_end_of(raw))
    changes = {(e.name.lower(), e.occurrence): e for e in edits if not isinstance(e, AddField)}
    pieces, done = [added], 0
    for field in fields_named(header, [name for name, _ in changes]) if changes else ():
        if edit := changes.get((field.name.lower(), field.occurrence)):
            pieces.append(header[done : field.start])
            done = field.end
            if isinstance(edit, ChangeField):
                pieces += [edit.new_name.encode(), field.colon, edit.new_value]
                done = field.value_end
    return Content(b"".join([*pieces, header[done:]]), body)


def rendered(fields: Iterable[AddField], line_end: bytes = CRLF) -> bytes:
    """New fields as bytes: ASCII, folded and bounded."""
    lines = []
    for field in fields:
        line = f"{field.name}: {ascii_line(field.value, _MAX_VALUE)}"
        if len(line) <= _WIDTH:
            lines.append(line)
        else:
            lines += _FOLDED_LINE.findall(" ".join(word[:_MAX_WORD] for word in line.split()))
    return b"".join(line.encode() + line_end for line in lines)
