"""RAR archives, versions 4 and 5. The names can be read; the packing is RAR's secret."""

import struct
from collections.abc import Iterator

from proxy.mail import charsets
from proxy.mail.archives.member import Member, Trait
from proxy.mail.archives.streams import PastLimit, Slice
from proxy.mail.budget import Budget
from proxy.mail.ole import Damaged


def rar_members(data: bytes, budget: Budget) -> Iterator[Member | Trait]:
    try:
        for found in _version5(data) if data[6] else _version4(data):
            if found is not None:
                yield found
            elif not budget.spend("archive_files"):
                raise PastLimit
    except (IndexError, struct.error) as error:
        raise Damaged from error


def _member(name: bytes, stored: Slice | None, encrypted: bool) -> Member:
    content = Trait.ENCRYPTED if encrypted else stored or Trait.UNREADABLE
    return Member((charsets.decode(name),), content)


def _version4(data: bytes) -> Iterator[Member | Trait | None]:
    at = 7
    while at + 7 <= len(data):
        kind, flags, length = struct.unpack_from("<2xBHH", data, at)
        if kind == 0x73 and flags & 0x80:
            yield Trait.ENCRYPTED
            return
        size = struct.unpack_from("<I", data, at + 7)[0] if flags & 0x8000 or kind == 0x74 else 0
        start = at + max(length, 7)
        if kind == 0x74 and flags & 0xE0 != 0xE0:  # A file, and not a folder.
            method, name_length = struct.unpack_from("<BH", data, at + 25)
            name_start = at + (40 if flags & 0x100 else 32)
            name = data[name_start : name_start + name_length].partition(b"\0")[0]
            stored = Slice(data, start, start + size) if method == 0x30 else None
            yield _member(name, stored, bool(flags & 0x4))
        else:
            yield None
        at = start + size


def _version5(data: bytes) -> Iterator[Member | Trait | None]:
    at = 8

    def number() -> int:
        nonlocal at
        value = 0
        for shift in range(0, 70, 7):
            value |= (data[at] & 0x7F) << shift
            at += 1
            if data[at - 1] < 0x80:
                break
        return value

    while at + 7 <= len(data):
        at += 4
        length = number()
        start = at + length
        kind, flags = number(), number()
        extra, size = number() if flags & 1 else 0, number() if flags & 2 else 0
        if kind == 4:
            yield Trait.ENCRYPTED
            return
        if kind == 2 and not (file_flags := number()) & 1:  # A file, and not a folder.
            number(), number()
            at += 4 * bool(file_flags & 2) + 4 * bool(file_flags & 4)
            method, _, name_length = number() >> 7 & 7, number(), number()
            name = data[at : at + min(name_length, 1 << 16)]
            at = max(at, start - extra)
            # An encrypted file says so in the first of its extra records.
            encrypted = extra > 0 and number() > 0 and number() == 1
            yield _member(name, None if method else Slice(data, start, start + size), encrypted)
        else:
            yield None
        at = start + size
