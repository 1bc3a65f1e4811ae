"""The binary formats of Word, Excel and PowerPoint: .doc, .xls and .ppt."""

import re
import struct
from collections.abc import Iterator
from itertools import islice

from proxy.mail.budget import Budget, PartlyRead
from proxy.mail.documents.content import Content, EmbeddedPicture
from proxy.mail.links import Link, find_urls
from proxy.mail.ole import Ole

_MOST_RECORDS = 20_000
_MOST_CHARACTERS = 200_000
_PICTURES, _PICTURE_BYTES = 10, 2 << 20
_PICTURE_START = re.compile(rb"\x89PNG\r\n|\xff\xd8\xff[\xdb\xe0\xe1]")
_WIDE_ADDRESS = re.compile(rb"h\0t\0t\0p\0(?:s\0)?:\0/\0/\0(?:[!-~]\0){4,2000}")
_FIELD_CODE = re.compile("\x13([^\x13-\x15]*)")
_CONTROL = re.compile("[\0-\x1f]")


def office_binary_contents(data: bytes, budget: Budget) -> Iterator[Content]:
    ole = Ole(data, budget)
    entries = {entry.name.lower(): entry for entry in ole.root.kids}

    def stream(name: str) -> bytes:
        return ole.read(entries[name]) if name in entries else b""

    if main := stream("worddocument"):
        text = _word_text(main, stream("1table" if main[11] & 2 else "0table"))
        yield _CONTROL.sub("\n", _FIELD_CODE.sub("", text))
        yield from map(Link, find_urls(" ".join(_FIELD_CODE.findall(text))))
    elif main := stream("workbook"):
        yield "\n".join(islice(_excel_texts(main), _MOST_RECORDS))
    elif main := stream("powerpoint document"):
        yield _CONTROL.sub("\n", "\n".join(_powerpoint_texts(main))[:_MOST_CHARACTERS])
    for address in islice(_WIDE_ADDRESS.finditer(main), _MOST_RECORDS):
        yield from map(Link, find_urls(address[0].decode("utf-16-le")))
    for holder in (stream("data"), stream("pictures"), main):
        for start in islice(_PICTURE_START.finditer(holder), _PICTURES):
            yield EmbeddedPicture(holder[start.start() : start.start() + _PICTURE_BYTES])


def _decoded(data: bytes, at: int, characters: int, *, wide: bool) -> str:
    end = at + min(characters, _MOST_CHARACTERS) * (2 if wide else 1)
    return data[at:end].decode("utf-16-le" if wide else "cp1252", "replace")


def _word_text(document: bytes, table: bytes) -> str:
    """MS-DOC, section 2.4.1: a table lists the pieces of the text."""
    if document[11] & 1:  # It is encrypted.
        raise PartlyRead
    (at,) = struct.unpack_from("<I", document, 0x1A2)
    for _ in range(_MOST_RECORDS):
        if table[at] != 1:
            break
        at += 3 + int.from_bytes(table[at + 1 : at + 3], "little")
    count = (struct.unpack_from("<I", table, at + 1)[0] - 4) // 12
    starts, pieces = at + 5, at + 5 + 4 * (count + 1)
    texts, left = [], _MOST_CHARACTERS
    for number in range(min(count, _MOST_RECORDS)):
        first, last = struct.unpack_from("<II", table, starts + 4 * number)
        (place,) = struct.unpack_from("<I", table, pieces + 8 * number + 2)
        wide, offset = not place >> 30 & 1, place & 0x3FFFFFFF
        length = max(0, min(left, last - first))
        texts.append(_decoded(document, offset if wide else offset // 2, length, wide=wide))
        left -= length
    return "".join(texts)


def _excel_texts(book: bytes) -> Iterator[str]:
    """MS-XLS, section 2.4.265: the strings of all cells, as far as their first record goes."""
    shared_strings, password = 0xFC, 0x2F
    at = 0
    for _ in range(_MOST_RECORDS):
        kind, length = struct.unpack("<HH", book[at : at + 4].ljust(4, b"\0"))
        at += 4 + length
        if kind == password:
            raise PartlyRead
        if kind == shared_strings:
            yield from _excel_strings(book[at - length + 8 : at])
        if kind == shared_strings or at >= len(book):
            return


def _excel_strings(record: bytes) -> Iterator[str]:
    at = 0
    while at + 3 <= len(record):
        characters, flags = struct.unpack_from("<HB", record, at)
        at, formatting = at + 3, 0
        for flag, size, unit in ((0x8, 2, 4), (0x4, 4, 1)):  # Runs of style, and phonetic text.
            if flags & flag:
                formatting += unit * int.from_bytes(record[at : at + size], "little")
                at += size
        yield _decoded(record, at, characters, wide=bool(flags & 1))
        at += characters * (1 + (flags & 1)) + formatting


def _powerpoint_texts(show: bytes) -> Iterator[str]:
    """MS-PPT: the records TextCharsAtom and TextBytesAtom, within any containers."""
    wide_text, narrow_text, container = 0xFA0, 0xFA8, 0xF
    at = 0
    for _ in range(_MOST_RECORDS):
        if at + 8 > len(show):
            return
        version, kind, length = struct.unpack_from("<HHI", show, at)
        if kind in (wide_text, narrow_text):
            wide = kind == wide_text
            yield _decoded(show, at + 8, length // 2 if wide else length, wide=wide)
        at += 8 if version & container == container else 8 + length
