"""Header fields: finding them, and decoding their text (RFC 5322, RFC 2047)."""

import binascii
import re
from collections.abc import Iterator
from typing import NamedTuple

from proxy.mail import charsets
from proxy.mail.budget import Budget
from proxy.mail.transfer import decode_base64

# The bytes are read as Latin-1, which keeps each one, until a field's text is asked for.
_FIELD = re.compile(r"\n([!-9;-~]++)[ \t]*+:[ \t]*+(.*+(?:\n[ \t].*+)*)")
_END_OF_FIELDS = re.compile(rb"\n(?![ \t]|[!-9;-~]++[ \t]*+:)")
_FIELD_START = re.compile(rb"[!-9;-~]++[ \t]*+:")
_PLAIN_HEADER = re.compile(rb"(?:[!-9;-~]++:.*+\n(?:[ \t].*+\n)*+)*+(\r?\n)")
_UP_TO_STRAY_LINE = re.compile(rb"(?:(?:From |[!-9;-~]*+:|[ \t]).*+\n?)*+(\r?\n|)")
_UP_TO_BLANK_LINE = re.compile(rb"(?:(?!\r?\n).++\n?)*+(\r?\n|)")
_BLANK_OR_BOUNDARY = re.compile(rb"\n(?:\r?\n|(?=--))")
_NEARBY_BYTES = 300
_LONG_MIME_FIELDS = 4096
MIME_FIELD = re.compile(rb"\n(?i:content-(?:type|transfer-encoding|disposition))[ \t]*+:")
_WHOLE_MIME_FIELD = re.compile(MIME_FIELD.pattern + rb".*+(?:\n[ \t].*+)*+")
_MAIN_FIELD = re.compile(rb"\n(?:from|subject|date|message-id|received):", re.IGNORECASE)
_ENCODED_WORD = re.compile(
    r"=\?([^?\s]{0,60})\?([bq])\?([^?]*(?:\?(?![=]|[bq]\?)[^?]*){0,8}?)\?=", re.IGNORECASE
)
_LAST_LETTERS = {1: b"=", 2: b"=AQgw", 3: b"=AEIMQUYcgkosw048"}
_CONTROLS = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")


class Header(NamedTuple):
    """One header field."""

    name: str
    """As it was written."""
    source: str
    """The value's bytes as Latin-1, still folded."""
    hint: str | None = None
    """The body's charset, for bytes that have none of their own."""

    @property
    def raw(self) -> str:
        """The value on one line, with its encoded words as they stand."""
        return unfold(self.source, self.hint)

    @property
    def value(self) -> str:
        """The value as a mail client shows it."""
        return decode_words(self.raw, self.hint)


class Headers:
    """A mail's or a part's fields, in order. Names are matched in any letter case."""

    def __init__(self, block: bytes = b"", *, is_plain: bool = True) -> None:
        self.block = block
        self.is_plain = is_plain
        """Whether all programs agree on where the header ends."""
        self.hint: str | None = None
        self.fields: list[tuple[str, str]] = _FIELD.findall("\n" + block.decode("latin-1"))
        """Each name as it was written, with its source. That may end in a CR."""
        self.by_name: dict[str, list[str]] = {}
        """The sources under each name in lower case."""
        for name, source in self.fields:
            self.by_name.setdefault(name.lower(), []).append(source)

    def __iter__(self) -> Iterator[Header]:
        return (Header(name, source.rstrip("\r"), self.hint) for name, source in self.fields)

    def __len__(self) -> int:
        return len(self.fields)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self.by_name

    def get(self, name: str, default: str = "") -> str:
        """The first such field, decoded."""
        sources = self.by_name.get(name.lower())
        return decode_words(unfold(sources[0], self.hint), self.hint) if sources else default

    def get_all(self, name: str) -> list[str]:
        return [decode_words(raw, self.hint) for raw in self.raw_all(name)]

    def raw(self, name: str, default: str = "") -> str:
        """The first such field on one line, with its encoded words as they stand."""
        sources = self.by_name.get(name.lower())
        return unfold(sources[0], self.hint) if sources else default

    def raw_all(self, name: str) -> list[str]:
        return [unfold(source, self.hint) for source in self.sources(name)]

    def sources(self, name: str) -> list[str]:
        """The bytes of each such field as Latin-1, still folded."""
        return self.by_name.get(name.lower(), [])


def read_headers(raw: bytes, start: int, end: int, budget: Budget) -> tuple[Headers, int]:
    """The fields that begin at `start`, and where the body after them begins."""
    reach = min(end, start + budget.left("header_bytes") + 256)
    if plain := _PLAIN_HEADER.match(raw, start, reach):
        budget.spend("header_bytes", plain.start(1) - start)
        return Headers(raw[start : plain.start(1)]), plain.end()
    stop = start
    if _FIELD_START.match(raw, start, end):
        last = _END_OF_FIELDS.search(raw, start, reach)
        stop = last.end() if last and (reach == end or last.end() < reach - 250) else reach
    body = stop
    if raw.startswith((b"\n", b"\r\n"), stop, end):
        body = raw.index(b"\n", stop) + 1
    elif stop < reach:
        # Clients skip a stray line, so the fields behind it must not escape us.
        stray = max(start, stop - 1)
        blank = _BLANK_OR_BOUNDARY.search(raw, stray, reach)
        last_line = blank.start() if blank else reach
        nearby = min(last_line, stray + _NEARBY_BYTES)
        if MIME_FIELD.search(raw, stray, last_line) or (
            stop > start and _MAIN_FIELD.search(raw, stray, nearby)
        ):
            stop, body = (blank.start() + 1, blank.end()) if blank else (reach, reach)
    budget.spend("header_bytes", stop - start)
    return Headers(raw[start:stop], is_plain=False), body


def header_readings(raw: bytes, start: int, end: int) -> list[tuple[int, int]]:
    """Where a header may end and its body begin. Some programs stop at a stray line."""
    headers = (each.match(raw, start, end) for each in (_UP_TO_STRAY_LINE, _UP_TO_BLANK_LINE))
    spans = [header.span(1) for header in headers if header]
    # Python's `email` gives the body a last line that begins like an mbox separator.
    last_line = raw.rfind(b"\n", start, max(start, spans[0][0] - 1)) + 1
    if last_line and raw.startswith(b"From ", last_line, end):
        spans.append((last_line, last_line))
    return list(dict.fromkeys(spans))


def mime_fields(block: bytes) -> bytes:
    """Of a header, only the fields that say how the body is read."""
    return b"".join(field[1:] + b"\n" for field in _WHOLE_MIME_FIELD.findall(b"\n" + block))


def has_long_mime_fields(raw: bytes) -> bool:
    """Whether a mail is slow to read for its size: odd fields take up to 8 ms a kilobyte."""
    return len(raw) > _LONG_MIME_FIELDS and len(mime_fields(raw)) > _LONG_MIME_FIELDS


def unfold(source: str, hint: str | None = None) -> str:
    """A field's value as one line of text. Its encoded words stay as they are."""
    line = source.strip(" \t\r\n").replace("\r", "").replace("\n", "")
    if line.isascii() and "\x1b" not in line:
        return line
    return charsets.decode(line.encode("latin-1"), None, hint)


def decode_words(text: str, hint: str | None = None) -> str:
    """Decode the encoded words in a text. The result is one line without control characters."""
    text = decode_words_verbatim(text, hint)
    return text if text.isprintable() else _CONTROLS.sub(" ", text)


def decode_words_verbatim(text: str, hint: str | None = None) -> str:
    """Like `decode_words`, but control characters stay."""
    return "".join(_decoded_pieces(text, hint)).strip() if "=?" in text else text


def _word_bytes(kind: str, payload: bytes) -> bytes:
    return decode_base64(payload) if kind in "bB" else binascii.a2b_qp(payload, header=True)


def _decoded_pieces(text: str, hint: str | None) -> Iterator[str]:
    # Neighbours of one charset are joined first, since senders cut characters in two.
    run: list[tuple[str, str]] = []
    charset, position = "", 0
    for word in _ENCODED_WORD.finditer(text):
        between = text[position : word.start()]
        label = word[1].partition("*")[0].lower()  # RFC 2231, section 5: a language may follow.
        adjacent = bool(run) and not between.strip()
        if run and not (adjacent and label == charset):
            yield _decode_run(run, charset, hint)
            run = []
        if not adjacent:
            yield between
        run.append((word[2].lower(), word[3]))
        charset, position = label, word.end()
    if run:
        yield _decode_run(run, charset, hint)
    yield text[position:]


def _decode_run(run: list[tuple[str, str]], charset: str, hint: str | None) -> str:
    payloads = [payload.encode() for _, payload in run]
    kinds = {kind for kind, _ in run}
    if kinds == {"q"}:
        return charsets.decode(binascii.a2b_qp(b"".join(payloads), header=True), charset, hint)
    pieces = [_word_bytes(kind, payload.encode()) for kind, payload in run]
    if charset.startswith("utf-16"):  # Each word has a byte order mark of its own.
        return "".join(charsets.decode(piece, charset) for piece in pieces)
    if kinds == {"b"} and _cut_through_base64(payloads):
        pieces = [decode_base64(b"".join(payloads))]
    return charsets.decode(b"".join(pieces), charset, hint)


def _cut_through_base64(payloads: list[bytes]) -> bool:
    """A word that only lacks its padding ends in zero bits. One that was cut seldom does."""
    return any(
        len(payload) % 4 and payload[-1:] not in _LAST_LETTERS[len(payload) % 4]
        for payload in payloads[:-1]
    )
