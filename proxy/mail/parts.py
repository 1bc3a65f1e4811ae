"""A mail's MIME structure (RFC 2046), as offsets into its bytes, so that nothing is copied."""

import re

from proxy.mail import charsets
from proxy.mail.budget import Budget
from proxy.mail.caching import lazy
from proxy.mail.filetypes import is_binary_file
from proxy.mail.headers import MIME_FIELD, Headers, decode_words, read_headers
from proxy.mail.parameters import Parameters, parameters_of
from proxy.mail.tokenizer import BLANKS
from proxy.mail.transfer import decode_transfer, decodings

MAIL_TYPES = frozenset({"message/rfc822", "message/global", "message/news"})
NEAR_MISSES_PER_PART = 100

_META_CHARSET = re.compile(rb"<meta[^<>]{0,200}?charset\s*=[\s\"']*([\w-]{1,40})", re.IGNORECASE)
_AFTER_BOUNDARY = re.compile(rb"(--)[^\n]*+(?:\n|\Z)|[ \t]*+\r?(?:\n|\Z)")
_LIKELY_BOUNDARY = re.compile(rb"^--([!-~][ -~]{0,200}?)[ \t]{0,20}\r?\ncontent-", re.I | re.M)
_LONGEST_BOUNDARY = 80  # Dovecot compares no more of one.
_PLAIN_ENCODINGS = frozenset({"7bit", "8bit", "binary", "base64", "quoted-printable"})
_BODY_TYPES = frozenset({"text/plain", "text/html", "text/enriched"})
_MARK_BYTES = 64
_ABSENT = Parameters("")


class Part:
    """One MIME part. `buffer[start:body_start]` is its header, and its body runs to `end`."""

    _kept = b""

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
        self.boundary: bytes | None = None
        """The one that its children were found by."""
        self.gaps: tuple[tuple[int, int], ...] = ()
        """The spans of its body that belong to no part, such as a preamble and an epilogue."""
        types = headers.by_name.get("content-type")
        encodings = headers.by_name.get("content-transfer-encoding")
        dispositions = headers.by_name.get("content-disposition")
        self.parameters = stated = _riskiest(types, "multipart/") if types else _ABSENT
        self.content_type: str = stated.token
        if "/" not in stated.token:
            in_digest = ancestors[-1:] == ("multipart/digest",)
            self.content_type = "message/rfc822" if in_digest else "text/plain"
        self.charset = stated.charset
        self.encoding = _riskiest(encodings, "base64").token if encodings else ""
        self.disposition = parameters_of(dispositions[0]).token if dispositions else ""
        self._may_be_named = bool(stated.names_a_file or dispositions or (types and types[1:]))
        self.is_plain = (
            headers.is_plain
            and (not types or (len(types) == 1 and stated.is_plain and "/" in stated.token))
            and (not encodings or (len(encodings) == 1 and _is_plain_encoding(encodings[0])))
        )
        """Whether its fields and its delimiters are so simple that all programs read them alike."""

    @property
    def is_ambiguous(self) -> bool:
        """Whether programs may differ on its content, or on the parts directly inside it."""
        if not self.is_plain:
            return True
        is_encoded = self.encoding in ("base64", "quoted-printable")
        if self.gaps:
            stray = (MIME_FIELD.search(self.buffer, at - 1, end) for at, end in self.gaps)
            return is_encoded or bool(self.names) or any(stray)
        is_message = self.content_type.startswith("message/")
        if is_message and (is_encoded or not self.is_mail) and self.holds_fields:
            return True
        # Blanks at the ends of a text's lines are common, and make no file of it.
        if not is_encoded or (self.encoding != "base64" and self.is_body and not self.names):
            return False
        return len(decodings(self.buffer, self.body_start, self.end, self.encoding)) > 1

    @property
    def holds_fields(self) -> bool:
        """Whether its body, left undecoded, has MIME fields."""
        return bool(MIME_FIELD.search(self.buffer, self.body_start - 1, self.end))

    @property
    def names(self) -> tuple[str, ...]:
        """Every file name that a client might use, from `filename` and from `name`."""
        return self._names if self._may_be_named else ()

    @lazy
    def _names(self) -> tuple[str, ...]:
        headers, names = self.headers, []
        hint = self.charset or headers.hint
        for source in headers.sources("content-disposition") + headers.sources("content-type"):
            if (parameters := parameters_of(source)).names_a_file:
                names += parameters.texts("filename", hint) + parameters.texts("name", hint)
        return tuple(dict.fromkeys(filter(None, names)))

    @property
    def filename(self) -> str:
        return self.names[0] if self.names else ""

    @property
    def is_mail(self) -> bool:
        """An attached mail, whose bytes are `data`."""
        return self.content_type in MAIL_TYPES

    @property
    def is_body(self) -> bool:
        """Text that a client shows as the mail itself."""
        if self.content_type not in _BODY_TYPES:
            return False
        if self.disposition == "attachment":
            return not self.ancestors and not self.names
        return not self.ancestors or self.disposition == "inline" or not self.names

    @property
    def holds_binary_file(self) -> bool:
        """Whether its content is an archive or a program, whatever its type says."""
        return is_binary_file(self.head(_MARK_BYTES))

    @property
    def size(self) -> int:
        """About how many bytes `data` has."""
        encoded = self.end - self.body_start
        return encoded * 57 // 78 if self.encoding == "base64" else encoded

    @property
    def data(self) -> bytes:
        """The decoded bytes. Only `keep_data` keeps them, so that a large mail is held once."""
        body = memoryview(self.buffer)[self.body_start : self.end]
        return self._kept or decode_transfer(body, self.encoding)

    def keep_data(self) -> None:
        """Decode it once for several readers."""
        self._kept = self.data

    def head(self, count: int) -> bytes:
        """The first bytes of `data`, without decoding the rest."""
        end = min(self.end, self.body_start + 4 * count + 1024)
        data = decode_transfer(memoryview(self.buffer)[self.body_start : end], self.encoding)
        return (self.data if len(data) < count and end < self.end else data)[:count]

    @property
    def text(self) -> str:
        """`data` decoded by its charset, with LF for each line end."""
        data, label = self.data, self.charset
        hint = self.headers.hint
        if self.content_type == "text/html" and (meta := _META_CHARSET.search(data, 0, 4096)):
            hint = meta[1].decode()
        return charsets.decode(data, label, hint).replace("\r\n", "\n")

    def walk(self) -> list["Part"]:
        """This part and all inside it, in the order in which they begin."""
        parts = [self]
        for child in self.children:
            parts += child.walk()
        return parts

    def __repr__(self) -> str:
        return f"<Part {self.content_type} {self.filename!r}>"


def _riskiest(sources: list[str], preferred: str) -> Parameters:
    """Of several fields of one name, the one that could hide most from us."""
    if len(sources) == 1:
        return parameters_of(sources[0])
    return min(map(parameters_of, sources), key=lambda each: not each.token.startswith(preferred))


def _is_plain_encoding(source: str) -> bool:
    return source.rstrip("\r").lower() in _PLAIN_ENCODINGS


def boundaries_in(content_type: str) -> list[bytes]:
    """Each boundary that a program might take from this field, the most likely first."""
    if "multipart" not in decode_words(content_type).lower():
        return []
    found = []
    for source in parameters_of(content_type).sources("boundary"):
        found += [source.rstrip(BLANKS), source, source[:_LONGEST_BOUNDARY]]
        if "=?" in source:
            found.append(decode_words(source).encode().decode("latin-1"))
    return [boundary.encode("latin-1") for boundary in dict.fromkeys(found)]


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
        if spans and source is buffer:
            part.gaps = ((body_start, spans[0][0]), (spans[-1][1], end))
        else:
            part.gaps = ((body_start, end),)
        if not spans:
            part.content_type = "text/plain"
    return part


def _find_children(part: Part, budget: Budget) -> tuple[bytes, list[tuple[int, int]]]:
    buffer, start, end = part.buffer, part.body_start, part.end
    boundary = part.parameters.source("boundary").rstrip(" \t").encode("latin-1")
    if len(boundary) > _LONGEST_BOUNDARY or b"=?" in boundary:
        part.is_plain = False
    if boundary and (spans := _split(part, buffer, start, end, boundary, budget)):
        return buffer, spans
    part.is_plain = False
    # RFC 2045 forbids encoding a multipart, yet some clients undo it.
    if part.encoding == "base64" and boundary and len(part.ancestors) < 2:
        decoded = part.data
        if spans := _split(part, decoded, 0, len(decoded), boundary, budget):
            return decoded, spans
    likely = _LIKELY_BOUNDARY.search(buffer, start, min(end, start + (1 << 16)))
    return buffer, _split(part, buffer, start, end, likely[1], budget) if likely else []


def _split(
    part: Part, buffer: bytes, start: int, end: int, boundary: bytes, budget: Budget
) -> list[tuple[int, int]]:
    """The spans of a multipart's children. It notes in `part` how they were found."""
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
    part.boundary = boundary
    while len(spans) <= budget.limits.mime_parts:
        position = at + len(marker)
        if tail := _AFTER_BOUNDARY.match(buffer, position, end):
            if opened is not None:
                spans.append((opened, max(opened, at - (buffer[at - 1] == 0x0D))))
            if tail[1]:
                is_last = buffer.find(marker, position, end) < 0
                part.is_plain &= is_last and tail[0].rstrip(b" \t\r\n") == b"--"
                if spans:
                    return spans
            opened, position = tail.end(), tail.end() - 1
        else:
            part.is_plain = False
            # Lines that only begin like the boundary cost time too.
            misses += 1
            if misses % NEAR_MISSES_PER_PART == 0 and not budget.spend("mime_parts"):
                break
        if (at := buffer.find(marker, position, end)) < 0:
            break
    if opened is not None:
        spans.append((opened, end))
    return spans
