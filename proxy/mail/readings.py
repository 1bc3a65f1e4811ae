"""The parts that other programs may find in a mail whose MIME is ambiguous.

Programs differ in which boundary they take, which lines match it, where a header ends, and which
of two fields counts. No program is imitated here. A part may begin behind any line that begins
like any declared boundary, and end at any such line. It is read with each of its headers, types
and encodings. A boundary that is only quoted in a text is not declared, so such text is left alone.
"""

import re
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

from proxy.mail.budget import Budget
from proxy.mail.headers import MIME_FIELD, Headers, decode_words, header_readings, mime_fields
from proxy.mail.parameters import parameters_of
from proxy.mail.parts import MAIL_TYPES, NEAR_MISSES_PER_PART, Part, boundaries_in
from proxy.mail.transfer import decodings, encodings_in

_EXACT_END = re.compile(rb"(?:--)?[ \t]*+\r?(?:\n|\Z)")
_READ_BY_TYPE = MAIL_TYPES | {"text/plain", "text/html"}
_SEARCH_SPEED = 10  # Searching this many bytes costs as much as unpacking one.
_HEADER_COST = 50  # One byte of an odd field costs as much as unpacking this many.


def other_readings(root: Part, budget: Budget) -> list[Part]:
    """The parts with content that are not in the tree under `root`, or are read otherwise there."""
    reader = _ReadingFinder(root.buffer, budget)
    return reader.read(root.walk())


class _Delimiters(NamedTuple):
    """The offsets of the lines that begin like one boundary."""

    every: list[int]
    exact: list[int]


class _Start(NamedTuple):
    """Where a part may begin."""

    offset: int
    delimiter: bytes | None = None
    """The line before it."""
    in_digest: bool = False
    is_stray: bool = False
    """It is a field outside all parts, whose boundary we do not know."""


class _ReadingFinder:
    def __init__(self, buffer: bytes, budget: Budget, depth: int = 0) -> None:
        self._buffer = buffer
        self._budget = budget
        self._depth = depth
        self._delimiters: dict[bytes, _Delimiters] = {}
        self._declared: set[tuple[bytes, bool]] = set()
        self._waiting: deque[_Start] = deque()
        self._starts: dict[_Start, None] = {}
        self._lines = 0
        self._hint: str | None = None
        self._seen: set[tuple[object, ...]] = set()
        self._found: list[Part] = []

    def read(self, tree: list[Part]) -> list[Part]:
        """`tree` is what has been read already, its root first."""
        own = [part for part in tree if part.buffer is self._buffer]
        self._seen = {_identity(part) for part in tree if not part.children}
        self._hint = own[0].headers.hint
        self._waiting.append(_Start(own[0].start))
        for part in own:
            if part.boundary is not None:
                self._declare(part.boundary, in_digest=_is_digest(part))
            self._wait_for_stray_fields(part)
        # A later header may declare a boundary that ends an earlier part, so ends come second.
        paid = {part.start for part in own}
        while self._waiting and not self._budget.exceeded:
            start = self._waiting.popleft()
            if start not in self._starts:
                self._starts[start] = None
                if start.offset in paid or self._budget.spend("mime_parts"):
                    self._read_declarations(start)
        for start in self._starts:
            for end in self._ends(start):
                if self._budget.exceeded:
                    return self._found
                for part in self._parts(start, end):
                    self._add_readings(part)
        return self._found

    def _read_declarations(self, start: _Start) -> None:
        for part in self._parts(start, self._ends(start)[-1]):
            in_digest = _is_digest(part)
            for source in part.headers.sources("content-type"):
                for boundary in boundaries_in(source):
                    self._declare(boundary, in_digest=in_digest)

    def _declare(self, boundary: bytes, *, in_digest: bool) -> None:
        if (boundary, in_digest) in self._declared:
            return
        self._declared.add((boundary, in_digest))
        buffer, marker = self._buffer, b"\n--" + boundary
        if not (self._spend_on_search(len(buffer)) and self._budget.spend("mime_parts")):
            return
        lines = self._delimiters[boundary] = _Delimiters([], [])
        at = 0
        while (at := buffer.find(marker, at) + 1) and self._spend_on_line():
            lines.every.append(at)
            if is_exact := _EXACT_END.match(buffer, at + len(marker) - 1):
                lines.exact.append(at)
            offset = buffer.find(b"\n", at) + 1
            line = buffer[at:offset].rstrip(b"\r\n")
            is_opening = is_exact and not line.startswith(b"--", len(marker) - 1)
            if offset and (is_opening or self._has_fields(offset, marker)):
                self._waiting.append(_Start(offset, line, in_digest))

    def _has_fields(self, offset: int, marker: bytes) -> bool:
        """Whether MIME fields follow. A part without any is plain text, and hides no file."""
        end = self._buffer.find(marker, offset - 1)
        end = len(self._buffer) if end < 0 else end
        return bool(MIME_FIELD.search(self._buffer, offset - 1, end))

    def _wait_for_stray_fields(self, part: Part) -> None:
        for at, end in part.gaps:
            while field := MIME_FIELD.search(self._buffer, max(0, at - 1), end):
                if not self._spend_on_line():
                    return
                self._waiting.append(_Start(field.start() + 1, is_stray=True))
                at = field.end()

    def _ends(self, start: _Start) -> list[int]:
        """Each program ends a part at the first line that it takes for a delimiter."""
        buffer = self._buffer
        lines = {len(buffer)}
        if start.is_stray and (dashes := buffer.find(b"\n--", start.offset) + 1):
            lines.add(dashes)
        for delimiters in self._delimiters.values():
            for offsets in delimiters:
                index = bisect_left(offsets, start.offset)
                lines.update(offsets[index : index + 1])
        ends = []
        for line in sorted(lines)[:-1]:
            ends.append(max(start.offset, line - 1 - (buffer[line - 2] == 0x0D)))
            # Whoever took the line before the part for a delimiter takes the same line again.
            if start.delimiter and _is_line(buffer, line, start.delimiter):
                return ends
        return [*ends, len(buffer)]

    def _parts(self, start: _Start, end: int) -> Iterator[Part]:
        if not (self._spend_on_search(end - start.offset) and self._spend_on_line(weight=5)):
            return
        around = "multipart/digest" if start.in_digest else "multipart/mixed"
        ancestors = (around,) if start.delimiter or start.is_stray else ()
        for stop, body_start in header_readings(self._buffer, start.offset, end):
            fields = mime_fields(self._buffer[start.offset : stop])
            if self._budget.spend("archive_bytes", _HEADER_COST * len(fields)):
                headers = Headers(fields)
                headers.hint = self._hint
                span = (start.offset, body_start, end)
                yield Part(self._buffer, span, headers, ancestors)

    def _add_readings(self, part: Part) -> None:
        stated = _stated_types(part)
        for content_type in _types(part):
            for encoding in _encodings(part, content_type):
                reading = copy(part)
                reading.content_type, reading.encoding = content_type, encoding
                self._add(reading)
        if "multipart" in stated:
            for encoding in filter(None, _encodings(part, "")):
                self._add_decoded(part, encoding)

    def _add(self, part: Part) -> None:
        if (identity := _identity(part)) not in self._seen:
            self._seen.add(identity)
            if self._budget.spend("mime_parts") and self._budget.spend("archive_bytes", part.size):
                self._found.append(part)

    def _add_decoded(self, multipart: Part, encoding: str) -> None:
        """RFC 2045 forbids encoding a multipart, yet some clients undo it."""
        identity = (multipart.body_start, multipart.end, encoding)
        if identity in self._seen or not self._budget.spend("archive_bytes", multipart.size):
            return
        self._seen.add(identity)
        encoded = copy(multipart)
        encoded.encoding = encoding
        types = multipart.headers.sources("content-type")
        header = "".join(f"Content-Type: {source}\n" for source in types).encode("latin-1")
        buffer = header + b"\n" + encoded.data
        if self._budget.allows("mime_depth", self._depth + 1):
            root = Part(buffer, (0, len(header) + 1, len(buffer)), Headers(header))
            root.headers.hint = self._hint
            self._found += _ReadingFinder(buffer, self._budget, self._depth + 1).read([root])

    def _spend_on_search(self, size: int) -> bool:
        return self._budget.spend("archive_bytes", size // _SEARCH_SPEED)

    def _spend_on_line(self, weight: int = 1) -> bool:
        parts, self._lines = divmod(self._lines + weight, NEAR_MISSES_PER_PART)
        return self._budget.spend("mime_parts", parts)


def _is_line(buffer: bytes, at: int, delimiter: bytes) -> bool:
    return buffer.startswith(delimiter, at) and bool(_EXACT_END.match(buffer, at + len(delimiter)))


def _identity(part: Part) -> tuple[object, ...]:
    """What tells two readings apart, for those who look for files."""
    encoding = part.encoding if encodings_in(part.encoding) else ""
    return (
        len(part.buffer),
        part.body_start,
        part.end,
        encoding,
        part.names,
        part.is_mail,
        part.is_body,
    )


def _stated_types(part: Part) -> str:
    return decode_words(" ".join(part.headers.sources("content-type"))).lower()


def _is_digest(part: Part) -> bool:
    return "digest" in _stated_types(part)


def _types(part: Part) -> list[str]:
    """The types under which it has content. A multipart has none, unless it is named as a file."""
    fields = [parameters_of(source) for source in part.headers.sources("content-type")]
    types = [each.token for each in fields if "/" in each.token]
    is_plain = bool(fields) and all(each.is_plain and "/" in each.token for each in fields)
    # A program that cannot read the field takes the default (RFC 2045, section 5.2).
    by_default = part.ancestors == ("multipart/digest",)
    if not is_plain and (by_default or "message" in _stated_types(part).partition(";")[0]):
        types.append("message/rfc822")
    if any(each.startswith("message/") for each in types) and part.holds_fields:
        types.append("message/rfc822")  # Some programs open every message/* type.
    with_content = [each for each in types if not each.startswith("multipart/")]
    if with_content or (types and not part.names):
        # Only a mail and a text are read by their types, so one of the others is enough.
        by_reading = {
            each if each in _READ_BY_TYPE else "": each for each in reversed(with_content)
        }
        return list(by_reading.values())
    return ["application/octet-stream" if types else "text/plain"]


def _encodings(part: Part, content_type: str) -> list[str]:
    """The empty one leaves the bytes as they are, as does a program that is not sure."""
    sources = part.headers.sources("content-transfer-encoding")
    stated = encodings_in(decode_words(" ".join(sources)).lower())
    found = [
        decoding
        for encoding in stated
        for decoding in decodings(part.buffer, part.body_start, part.end, encoding)
    ]
    is_sure = len(sources) == 1 and sources[0].rstrip("\r").lower() in stated
    # RFC 2046, section 5.2.1 forbids encoding an attached mail, so some programs do not undo it.
    is_forbidden = content_type in MAIL_TYPES and part.holds_fields
    return found if is_sure and not is_forbidden else [*found, ""]
