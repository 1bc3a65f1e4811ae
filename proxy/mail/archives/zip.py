"""Zip archives (PKWARE's APPNOTE), and the Office documents that are zip archives.

`zipfile` reads only the directory. It would unpack bzip2 and LZMA members without a bound, and it
refuses damage that other programs pass over.
"""

import bz2
import io
import lzma
import re
import struct
import zipfile
from collections.abc import Generator, Iterator
from contextlib import suppress

from proxy.mail import charsets
from proxy.mail.archives.member import Member, Trait
from proxy.mail.archives.streams import Inflater, PastLimit, Slice, Stream, Unpacking, lzma_filter
from proxy.mail.budget import Budget

_LOCAL_MARK = b"PK\x03\x04"
_LOCAL_HEADER = struct.Struct("<4xB1xHH8xI4xHH")
_ENCRYPTED, _SIZES_FOLLOW, _UTF8 = 0x1, 0x8, 0x800
_UNICODE_PATH = 0x7075
_NEWEST_VERSION = 63
_BZIP2_BLOCK = 900_000
_MACRO_PART = re.compile(r"vbaproject\.bin$|/macrosheets/", re.IGNORECASE)


def zip_members(data: bytes, budget: Budget) -> Iterator[Member | Trait]:
    """Members by the directory, and those that it omits: programs differ in which they show."""
    listed = _central_directory(data, budget)
    if not listed and not data.startswith(b"PK\x05\x06"):
        yield Trait.UNREADABLE
    covered, has_unlisted = 0, False
    for entry in [*sorted(listed, key=lambda entry: entry.header_offset), None]:
        gap_end = entry.header_offset if entry else len(data)
        while (at := data.find(_LOCAL_MARK, covered, max(0, gap_end))) >= 0:
            if listed and not has_unlisted:
                has_unlisted = True
                yield Trait.POLYGLOT
            covered = yield from _read(data, at, None, budget)
        if entry:
            covered = max(covered, (yield from _read(data, entry.header_offset, entry, budget)))


def fingerprint(data: bytes, budget: Budget) -> int | None:
    """A hash of the archive's directory, whatever stands around it. None if that is empty."""
    listed = [
        (each.orig_filename, each.extra, each.CRC) for each in _central_directory(data, budget)
    ]
    return hash(tuple(listed)) if listed else None


def _central_directory(data: bytes, budget: Budget) -> list[zipfile.ZipInfo]:
    if not budget.allows("archive_files", data.count(b"PK\x01\x02")):
        raise PastLimit
    try:
        return zipfile.ZipFile(io.BytesIO(data)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError, OverflowError):
        return []


def _read(
    data: bytes, at: int, entry: zipfile.ZipInfo | None, budget: Budget
) -> Generator[Member | Trait, None, int]:
    """Yield the member at this offset, and return the offset at which it ends."""
    names = _listed_names(entry) if entry else []
    sound = 0 <= at <= len(data) - _LOCAL_HEADER.size and data.startswith(_LOCAL_MARK, at)
    if not sound or (not entry and data[at + 4] > _NEWEST_VERSION):
        if entry:
            yield Member(tuple(names), Trait.UNREADABLE)
        elif not budget.spend("archive_files"):
            raise PastLimit
        return 0 if entry else at + len(_LOCAL_MARK)
    _, flags, method, size, name_length, extra_length = _LOCAL_HEADER.unpack_from(data, at)
    name_start = at + _LOCAL_HEADER.size
    names.append(charsets.decode(data[name_start : name_start + name_length]))
    start = name_start + name_length + extra_length
    size = entry.compress_size if entry else size
    end = start + size if entry or not flags & _SIZES_FOLLOW else None
    if any(map(_MACRO_PART.search, names)):
        yield Trait.MACROS
    if not all(name.endswith("/") for name in names):
        content = Trait.ENCRYPTED if flags & _ENCRYPTED else _open(data, start, end, method, budget)
        yield Member(tuple(dict.fromkeys(names)), content)
    elif not budget.spend("archive_files"):
        raise PastLimit
    return min(start + size, len(data))


def _listed_names(entry: zipfile.ZipInfo) -> list[str]:
    written = entry.orig_filename
    names = [written if entry.flag_bits & _UTF8 else charsets.decode(written.encode("cp437"))]
    at = 0
    while at + 4 <= len(entry.extra):
        kind, length = struct.unpack_from("<HH", entry.extra, at)
        if kind == _UNICODE_PATH:
            names.insert(0, charsets.decode(entry.extra[at + 9 : at + 4 + length]))
        at += 4 + length
    return names


def _open(data: bytes, start: int, end: int | None, method: int, budget: Budget) -> Stream | Trait:
    packed = Slice(data, start, end)
    if method == zipfile.ZIP_STORED:
        return packed
    if method == zipfile.ZIP_DEFLATED:
        return Unpacking(packed, Inflater, budget)
    if method == zipfile.ZIP_BZIP2:
        # bzip2 works through a whole block before it gives the first byte.
        budget.spend("archive_bytes", _BZIP2_BLOCK)
        return Unpacking(packed, bz2.BZ2Decompressor, budget)
    if method == zipfile.ZIP_LZMA:
        with suppress(struct.error, lzma.LZMAError):
            filters = [lzma_filter(packed.read(9)[4:], budget)]
            return Unpacking(
                packed, lambda: lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters), budget
            )
    return Trait.UNREADABLE
