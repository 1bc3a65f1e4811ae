"""RAR archives, versions 4 and 5. The names can be read; the compression is proprietary."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from proxy.mail import charsets
from proxy.mail.archives.member import Member, Trait
from proxy.mail.archives.streams import PastLimit, Slice
from proxy.mail.budget import Budget
from proxy.mail.ole import Damaged

_Block = Member | Trait | None
"""What one block holds. None for a folder, a comment and the like."""


def rar_members(data: bytes, budget: Budget) -> Iterator[Member | Trait]:
    try:
        for found in _version4(data) if data.startswith(_V4.MARK) else _version5(data):
            if found is not None:
                yield found
            elif not budget.spend("archive_files"):
                raise PastLimit
    except (IndexError, struct.error) as error:
        raise Damaged from error


def _content(packed: Slice, *, stored: bool, encrypted: bool) -> Slice | Trait:
    if encrypted:
        return Trait.ENCRYPTED
    return packed if stored else Trait.UNREADABLE


class _V4:
    """The format of RAR 1.5 to 4."""

    MARK = b"Rar!\x1a\x07\0"
    BLOCK = struct.Struct("<2xBHH")  # After a checksum: the type, the flags, the header's size.
    DATA_SIZE = struct.Struct("<I")
    FILE = struct.Struct("<IIBIIBBHI")  # The fields of _FileHeader4.
    HIGH_SIZES = struct.Struct("<II")

    # Types of block.
    MAIN_HEADER, FILE_HEADER = 0x73, 0x74
    # A flag of any block, and one of the main header.
    HAS_DATA, HEADERS_ENCRYPTED = 0x8000, 0x80
    # Flags of a file header.
    ENCRYPTED, FOLDER, HAS_HIGH_SIZES, UNICODE_NAME = 0x4, 0xE0, 0x100, 0x200
    STORED = 0x30


class _FileHeader4(NamedTuple):
    packed_size: int
    unpacked_size: int
    host_system: int
    checksum: int
    time: int
    version_needed: int
    method: int
    name_size: int
    attributes: int


def _version4(data: bytes) -> Iterator[_Block]:
    at = len(_V4.MARK)
    while at + _V4.BLOCK.size <= len(data):
        kind, flags, header_size = _V4.BLOCK.unpack_from(data, at)
        if kind == _V4.MAIN_HEADER and flags & _V4.HEADERS_ENCRYPTED:
            yield Trait.ENCRYPTED
            return
        fields = at + _V4.BLOCK.size
        has_data = flags & _V4.HAS_DATA or kind == _V4.FILE_HEADER
        data_start = max(at + header_size, fields)
        at = data_start + (_V4.DATA_SIZE.unpack_from(data, fields)[0] if has_data else 0)
        is_file = kind == _V4.FILE_HEADER and flags & _V4.FOLDER != _V4.FOLDER
        yield _file4(data, fields, flags, Slice(data, data_start, at)) if is_file else None


def _file4(data: bytes, at: int, flags: int, packed: Slice) -> Member:
    header = _FileHeader4(*_V4.FILE.unpack_from(data, at))
    at += _V4.FILE.size + (_V4.HIGH_SIZES.size if flags & _V4.HAS_HIGH_SIZES else 0)
    plain, _, encoded = data[at : at + header.name_size].partition(b"\0")
    wide = _unicode_name(plain, encoded) if flags & _V4.UNICODE_NAME else ""
    names = dict.fromkeys(filter(None, (wide, charsets.decode(plain))))
    stored, encrypted = header.method == _V4.STORED, bool(flags & _V4.ENCRYPTED)
    return Member(tuple(names), _content(packed, stored=stored, encrypted=encrypted))


_LOW_BYTE, _LOW_BYTE_IN_PAGE, _BOTH_BYTES = range(3)
_RUN_IS_SHIFTED = 0x80
_LONGEST_NAME = 2048  # RAR itself reads no further.


def _unicode_name(plain: bytes, encoded: bytes) -> str:
    """A file's second name, which is the one that RAR uses. It need not resemble the first.

    It is UTF-16. The first byte is the usual high byte, or page. Then a byte of four two-bit modes
    stands before every four items, each of which is one character or a run from the plain name.
    """
    units: list[int] = []
    take = iter(encoded).__next__
    with suppress(StopIteration):
        page = take() << 8
        while len(units) < _LONGEST_NAME:
            modes = take()
            for mode in (modes >> 6, modes >> 4 & 3, modes >> 2 & 3, modes & 3):
                first = take()
                if mode == _LOW_BYTE:
                    units.append(first)
                elif mode == _LOW_BYTE_IN_PAGE:
                    units.append(page | first)
                elif mode == _BOTH_BYTES:
                    units.append(take() << 8 | first)
                else:
                    length = (first & ~_RUN_IS_SHIFTED) + 2
                    high, shift = (page, take()) if first & _RUN_IS_SHIFTED else (0, 0)
                    run = plain[len(units) : len(units) + length].ljust(length, b"\0")
                    units += [high | (byte + shift) & 0xFF for byte in run]
    return struct.pack(f"<{len(units)}H", *units).decode("utf-16-le", "replace").rstrip("\0")


class _V5:
    """The format of RAR 5 and later."""

    MARK = b"Rar!\x1a\x07\x01\0"
    CHECKSUM_SIZE = TIME_SIZE = 4
    SMALLEST_BLOCK = 7

    # Types of block.
    FILE_HEADER, ENCRYPTION_HEADER = 2, 4
    # Flags of any block.
    HAS_EXTRA_AREA, HAS_DATA = 0x1, 0x2
    # Flags of a file header.
    FOLDER, HAS_TIME, HAS_CHECKSUM = 0x1, 0x2, 0x4
    METHOD_BITS = 0x380  # Of the compression field. They are zero for a stored file.
    ENCRYPTION_RECORD = 1
    MOST_RECORDS = 16  # Seven types are defined.


class _Fields:
    """Reads the fields of a version 5 header, one after another."""

    def __init__(self, data: bytes, at: int) -> None:
        self._data, self.at = data, at

    def number(self) -> int:
        """Seven bits a byte, the lowest first. The eighth says that another byte follows."""
        value = 0
        for shift in range(0, 70, 7):
            byte = self._data[self.at]
            self.at += 1
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value

    def take(self, size: int) -> bytes:
        self.at += size
        return self._data[self.at - size : self.at]


def _version5(data: bytes) -> Iterator[_Block]:
    at = len(_V5.MARK)
    while at + _V5.SMALLEST_BLOCK <= len(data):
        fields = _Fields(data, at + _V5.CHECKSUM_SIZE)
        header_size = fields.number()
        data_start = fields.at + header_size
        kind = fields.number()
        flags = fields.number()
        extra_size = fields.number() if flags & _V5.HAS_EXTRA_AREA else 0
        data_size = fields.number() if flags & _V5.HAS_DATA else 0
        if kind == _V5.ENCRYPTION_HEADER:
            yield Trait.ENCRYPTED
            return
        at = data_start + data_size
        extra_area = range(data_start - extra_size, data_start)
        is_file = kind == _V5.FILE_HEADER
        yield _file5(fields, extra_area, Slice(data, data_start, at)) if is_file else None


def _file5(fields: _Fields, extra_area: range, packed: Slice) -> Member | None:
    flags = fields.number()
    if flags & _V5.FOLDER:
        return None
    _unpacked_size = fields.number()
    _attributes = fields.number()
    _time = fields.take(_V5.TIME_SIZE if flags & _V5.HAS_TIME else 0)
    _checksum = fields.take(_V5.CHECKSUM_SIZE if flags & _V5.HAS_CHECKSUM else 0)
    compression = fields.number()
    _host_system = fields.number()
    name_size = fields.number()
    name = charsets.decode(fields.take(min(name_size, 1 << 16)))
    encrypted = _V5.ENCRYPTION_RECORD in _record_types(fields, extra_area)
    stored = not compression & _V5.METHOD_BITS
    return Member((name,), _content(packed, stored=stored, encrypted=encrypted))


def _record_types(fields: _Fields, extra_area: range) -> Iterator[int]:
    fields.at = max(fields.at, extra_area.start)
    for _ in range(_V5.MOST_RECORDS):
        if fields.at >= extra_area.stop:
            return
        record_size = fields.number()
        end = fields.at + record_size
        yield fields.number()
        fields.at = end
