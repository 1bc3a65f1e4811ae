"""The links in a PDF (ISO 32000, section 12.6.4.7), found without laying out its pages.

The whole file is searched, and its cross-reference table is not believed: readers differ in how
they repair that, so every version of an object counts.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

from proxy.mail import charsets
from proxy.mail.budget import Allowance, PartlyRead
from proxy.mail.pdf_filters import decode_stream, from_hex

PDF_WORK = 48 << 20
"""For all PDFs of one mail, in bytes unpacked or parsed."""
_STEP = 100  # A token costs about as much as this many bytes.


def _name(word: str) -> bytes:
    """A pattern for a name, any of whose letters may be an escape (section 7.3.5)."""
    letters = "".join(f"(?:{letter}|#(?i:{ord(letter):x}))" for letter in word)
    return rf"/{letters}(?![^\0\s%()<>\[\]{{}}/])".encode()


# Base stands before the file's relative addresses.
_ADDRESS_KEY = re.compile(_name("URI") + b"|" + _name("Base"))
_ENCRYPT_KEY = re.compile(_name("Encrypt"))
# Some readers do not ask for the type. An outline has a First too, which is a reference.
_OBJECT_STREAM = re.compile(
    _name("ObjStm") + b"|" + _name("First") + rb"[\0\s]++\d++[\0\s]*+[/>]",
)
_STREAM = re.compile(rb"stream[ \t]*+(?:\r\n|\n|\r)")
_FIRST = re.compile(rb"/First\s+(\d{1,10})\s*[/>]")
_INDEX = re.compile(rb"[\0\s\d]*+")
_NAME_ESCAPE = re.compile(rb"#([0-9a-fA-F]{2})")
_COMMENT = re.compile(rb"%[^\r\n]*+|\0")
_GAP = re.compile(rb"(?:[\0\s]++|%[^\r\n]*+)*+")
_INTEGER = re.compile(rb"\+?0*(\d{1,10})(?!\d)")
_OBJECT = re.compile(rb"obj(?<!endobj)")
_OBJECT_NUMBER = re.compile(rb"(?<!\d)0*(\d{1,10})\s++\d++\s*+\Z")
_LOOK_BACK = 64
_HEX_STRING = re.compile(rb"<(?!<)[^>]*+")
_UP_TO_BRACKET = re.compile(rb"(?:[^()\\]++|\\.)*+([()]?)", re.DOTALL)
_ESCAPE = re.compile(rb"\\([0-7]{1,3}|\r\n|.)", re.DOTALL)
_LINE_BREAKS = b"\t\r\n"  # A browser drops these from an address.

_Place = tuple[bytes, int]
"""Where a value begins: the file or an unpacked stream, and an offset into it."""


def pdf_links(data: bytes, allowance: Allowance) -> Iterator[str]:
    """Each link once. Raises PartlyRead in the end if there may be more."""
    reader = _PdfReader(data, allowance)
    seen: set[bytes] = set()
    for written in reader.addresses():
        if written not in seen:
            seen.add(written)
            href = _text(written)
            # An encrypted file's strings are noise.
            if href and href.isprintable() and href[:4].isascii():
                yield href
    if not reader.complete or _ENCRYPT_KEY.search(data):
        raise PartlyRead


def _text(written: bytes) -> str:
    if written.startswith(b"\xfe\xff"):
        return written.decode("utf-16", "replace").strip()
    return charsets.decode(written.translate(None, _LINE_BREAKS).strip(b"\0 ")).strip()


class _PdfReader:
    def __init__(self, data: bytes, allowance: Allowance) -> None:
        self._data, self._allowance = data, allowance
        self._references: set[int] = set()
        self.complete = True

    def addresses(self) -> Iterator[bytes]:
        yield from self._addresses_in(self._data)
        streams = []
        for dictionary, objects in self._object_streams():
            streams.append((dictionary, objects))
            yield from self._addresses_in(objects)
        if self._references:
            yield from self._referred_to(self._index(streams))

    def _addresses_in(self, objects: bytes) -> Iterator[bytes]:
        for key in _ADDRESS_KEY.finditer(objects):
            if string := self._value(objects, key.end()):
                yield string

    def _referred_to(self, index: dict[int, list[_Place]]) -> Iterator[bytes]:
        followed: set[int] = set()
        while self._references:
            if (number := self._references.pop()) not in followed:
                followed.add(number)
                self.complete &= number in index
                yield from filter(None, (self._value(*place) for place in index.get(number, ())))

    def _match(self, pattern: re.Pattern[bytes], data: bytes, at: int) -> re.Match[bytes] | None:
        """Tokens may overlap, as any key may be a decoy within a string. So each one is paid."""
        match = pattern.match(data, at)
        self._allowance.spend(match.end() - match.start() if match else 0)
        return match

    def _next_token(self, data: bytes, at: int) -> int:
        self._allowance.spend(_STEP)
        gap = self._match(_GAP, data, at)
        return gap.end() if gap else at

    def _value(self, data: bytes, at: int) -> bytes | None:
        """The string that stands here. A reference is noted, to be followed later."""
        at = self._next_token(data, at)
        if data.startswith(b"(", at):
            return self._literal_string(data, at + 1)
        if digits := self._match(_HEX_STRING, data, at):
            return from_hex(digits[0])
        if number := self._match(_INTEGER, data, at):
            generation = self._match(_INTEGER, data, self._next_token(data, number.end()))
            if generation and data.startswith(b"R", self._next_token(data, generation.end())):
                self._references.add(int(number[1]))
        return None

    def _literal_string(self, data: bytes, start: int) -> bytes | None:
        """Section 7.3.4.2: brackets within it need no escape if they come in pairs."""
        depth, at = 1, start
        while (piece := self._match(_UP_TO_BRACKET, data, at)) and piece[1]:
            depth, at = depth + (1 if piece[1] == b"(" else -1), piece.end()
            if not depth:
                self._allowance.spend(_STEP * data.count(b"\\", start, at))
                return _ESCAPE.sub(_unescape, data[start : at - 1])
            self._allowance.spend(_STEP)
        return None

    def _object_streams(self) -> Iterator[tuple[bytes, bytes]]:
        """The dictionary and the unpacked content of each (section 7.5.7)."""
        data, done = self._data, 0
        while mark := _OBJECT_STREAM.search(data, done):
            if not (stream := _STREAM.search(data, mark.end())):
                return
            start = max(done, data.rfind(b"obj", done, mark.start()))
            done = stream.end()
            end = data.find(b"endstream", done)
            end = len(data) if end < 0 else end
            self._allowance.spend(10 * _STEP + _STEP // 4 * (done - start) + end - done)
            dictionary = _COMMENT.sub(b" ", data[start:done])
            dictionary = _NAME_ESCAPE.sub(lambda escape: from_hex(escape[1]), dictionary)
            try:
                objects = decode_stream(dictionary, data[done:end], self._allowance)
            except PartlyRead:
                self.complete = False
                continue
            # Anything but an index at its start means that it was not rightly unpacked.
            self.complete &= bool(_INTEGER.match(objects, self._next_token(objects, 0)))
            yield dictionary, objects

    def _index(self, streams: list[tuple[bytes, bytes]]) -> dict[int, list[_Place]]:
        index: dict[int, list[_Place]] = defaultdict(list)
        for keyword in _OBJECT.finditer(self._data):
            self._allowance.spend(2 * _STEP)
            before = self._data[max(0, keyword.start() - _LOOK_BACK) : keyword.start()]
            if number := _OBJECT_NUMBER.search(_COMMENT.sub(b" ", before)):
                index[int(number[1])].append((self._data, keyword.end()))
        for dictionary, objects in streams:
            for packed, offset in self._packed_objects(dictionary, objects):
                index[packed].append((objects, offset))
        return index

    def _packed_objects(self, dictionary: bytes, objects: bytes) -> Iterator[tuple[int, int]]:
        """The number and the offset of each object in a stream."""
        stated, numbers = _FIRST.search(dictionary), _INDEX.match(objects)
        first = int(stated[1]) if stated else numbers.end() if numbers else 0
        values, at = [], 0
        while (at := self._next_token(objects, at)) < first:
            if not (value := self._match(_INTEGER, objects, at)):
                break
            values.append(int(value[1]))
            at = value.end()
        return zip(values[::2], (first + offset for offset in values[1::2]), strict=False)


def _unescape(match: re.Match[bytes]) -> bytes:
    escaped = match[1]
    if escaped[:1] in b"01234567":
        return bytes([int(escaped, 8) & 0xFF])
    return b"" if escaped in (b"\r", b"\n", b"\r\n", b"r", b"n", b"t") else escaped
