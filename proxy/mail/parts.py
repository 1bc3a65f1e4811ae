"""A mail's MIME structure (RFC 2046), as offsets into its bytes, so that nothing is copied."""

import re
from collections.abc import Iterator

from proxy.mail import charsets
from proxy.mail.budget import Budget
from proxy.mail.headers import Headers, read_headers
from proxy.mail.lazy import lazy
from proxy.mail.parameters import Parameters, first_token
from proxy.mail.transfer import decode_transfer

MAIL_TYPES = frozenset({"message/rfc822", "message/global", "message/news"})

_META_CHARSET = re.compile(rb"<meta[^<>]{0,200}?charset\s*=[\s\"']*([\w-]{1,40})", re.IGNORECASE)
_AFTER_BOUNDARY = re.compile(rb"(--)[^\n]{0,200}(?:\n|\Z)|[ \t]*\r?(?:\n|\Z)")
_LIKELY_BOUNDARY = re.compile(rb"^--([!-~][ -~]{0,200}?)[ \t]{0,20}\r?\ncontent-", re.I | re.M)
_NEAR_MISSES_PER_PART = 100


class Part:
    """One MIME part. `buffer[start:body_start]` is its header, and its body runs to `end`."""

    def __init__(
        self,
        buffer: bytes,
        span: tuple[int, int, int],
        headers: Headers,
        ancestors: tuple[str, ...] = (),
    ) -> None:
        self.buffer = buffer
        self.start, self.body_start, self.end = span
        self.headers = headers
        self.ancestors = ancestors
        """The types of the multiparts around it, outermost first."""
        self.children: list[Part] = []
        stated = self._source("content-type", "multipart/")
        self.parameters = Parameters(stated)
        kind = first_token(stated)
        default = "message/rfc822" if ancestors[-1:] == ("multipart/digest",) else "text/plain"
        self.content_type: str = kind if "/" in kind else default
        self.encoding = first_token(self._source("content-transfer-encoding", "base64"))
        self.disposition = first_token(self._source("content-disposition"))
        self.charset = self.parameters.source("charset") or None

    @lazy
    def names(self) -> tuple[str, ...]:
        """Every file name that a client might use, from `filename` and from `name`."""
        dispositions = map(Parameters, self.headers.sources("content-disposition"))
        types = map(Parameters, self.headers.sources("content-type"))
        hint = self.charset or self.headers.hint
        names = (
            name
            for parameters in (*dispositions, *types)
            for key in ("filename", "name")
            for name in parameters.texts(key, hint)
        )
        return tuple(dict.fromkeys(filter(None, names)))

    @property
    def filename(self) -> str:
        return self.names[0] if self.names else ""

    @property
    def is_mail(self) -> bool:
        """An attached mail, whose bytes are `data`."""
        return self.content_type in MAIL_TYPES

    @lazy
    def is_body(self) -> bool:
        """Text that a client shows as the mail itself."""
        if self.content_type not in ("text/plain", "text/html", "text/enriched"):
            return False
        if not self.ancestors and not self.names:
            return True
        return self.disposition != "attachment" and (
            not self.names or self.disposition == "inline" or not self.ancestors
        )

    @property
    def size(self) -> int:
        """About how many bytes `data` has."""
        encoded = self.end - self.body_start
        return encoded * 57 // 78 if self.encoding == "base64" else encoded

    @property
    def data(self) -> bytes:
        """The decoded bytes. They are not kept, so that a large mail is held only once."""
        return self.head(self.end)

    def head(self, count: int) -> bytes:
        """The first bytes of `data`, without decoding the rest."""
        end = min(self.end, self.body_start + 4 * count + 1024)
        data = decode_transfer(memoryview(self.buffer)[self.body_start : end], self.encoding)
        if len(data) < count and end < self.end:
            data = decode_transfer(
                memoryview(self.buffer)[self.body_start : self.end], self.encoding
            )
        return data[:count]

    @property
    def text(self) -> str:
        """`data` decoded by its charset, with LF for each line end."""
        data, label = self.data, self.charset
        hint = self.headers.hint
        if self.content_type == "text/html" and (meta := _META_CHARSET.search(data, 0, 4096)):
            hint = meta[1].decode()
        return charsets.decode(data, label, hint).replace("\r\n", "\n")

    def walk(self) -> Iterator["Part"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def _source(self, name: str, preferred: str = "") -> str:
        """Of a field given twice, the one that could hide more from us."""
        sources = self.headers.sources(name)
        if len(sources) > 1:
            return min(sources, key=lambda source: not first_token(source).startswith(preferred))
        return sources[0] if sources else ""

    def __repr__(self) -> str:
        return f"<Part {self.content_type} {self.filename!r}>"


def read_part(
    buffer: bytes, start: int, end: int, budget: Budget, ancestors: tuple[str, ...] = ()
) -> Part:
    """The part that lies between two offsets, with all parts inside it."""
    headers, body_start = read_headers(buffer, start, end, budget)
    part = Part(buffer, (start, body_start, end), headers, ancestors)
    if part.content_type.startswith("multipart/") and budget.allows(
        "mime_depth", len(ancestors) + 1
    ):
        inside = (*ancestors, part.content_type)
        source, spans = _find_children(part, budget)
        for span in spans:
            if not budget.spend("mime_parts"):
                break
            part.children.append(read_part(source, *span, budget, inside))
        if not spans:
            part.content_type = "text/plain"
    return part


def _find_children(part: Part, budget: Budget) -> tuple[bytes, list[tuple[int, int]]]:
    buffer, start, end = part.buffer, part.body_start, part.end
    boundary = part.parameters.source("boundary").rstrip(" \t").encode("latin-1")
    if boundary and (spans := _split(buffer, start, end, boundary, budget)):
        return buffer, spans
    budget.defects.add("boundary_missing")
    # RFC 2045 forbids encoding a multipart, yet some clients undo it.
    if part.encoding == "base64" and boundary and len(part.ancestors) < 2:
        decoded = part.data
        if spans := _split(decoded, 0, len(decoded), boundary, budget):
            return decoded, spans
    likely = _LIKELY_BOUNDARY.search(buffer, start, min(end, start + (1 << 16)))
    return buffer, _split(buffer, start, end, likely[1], budget) if likely else []


def _split(
    buffer: bytes, start: int, end: int, boundary: bytes, budget: Budget
) -> list[tuple[int, int]]:
    marker = b"\n--" + boundary
    spans: list[tuple[int, int]] = []
    opened: int | None = None
    misses = 0
    at = start - 1
    if (
        not buffer.startswith(marker[1:], start, end)
        and (at := buffer.find(marker, start, end)) < 0
    ):
        return spans
    while len(spans) <= budget.limits.mime_parts:
        position = at + len(marker)
        if tail := _AFTER_BOUNDARY.match(buffer, position, end):
            if opened is not None:
                spans.append((opened, max(opened, at - (buffer[at - 1] == 0x0D))))
            if tail[1] and spans:
                return spans
            opened, position = tail.end(), tail.end() - 1
        else:
            # Lines that only begin like the boundary cost time too.
            misses += 1
            if misses % _NEAR_MISSES_PER_PART == 0 and not budget.spend("mime_parts"):
                break
        if (at := buffer.find(marker, position, end)) < 0:
            break
    if opened is not None:
        budget.defects.add("boundary_unclosed")
        spans.append((opened, end))
    return spans
