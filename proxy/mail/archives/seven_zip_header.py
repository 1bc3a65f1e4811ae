"""The header of a 7z archive (7zFormat.txt in the LZMA SDK), with every count bounded."""

from dataclasses import dataclass, field
from enum import IntEnum
from itertools import compress
from typing import NamedTuple

from proxy.mail.archives.streams import PastLimit
from proxy.mail.budget import Budget
from proxy.mail.ole import Damaged

_MAX_CODERS = 8


class Id(IntEnum):
    """The byte that begins each section of the header."""

    END = 0
    HEADER = 1
    STREAMS = 4
    FILES = 5
    PACK_INFO = 6
    UNPACK_INFO = 7
    SUBSTREAMS = 8
    SIZES = 9
    CHECKSUMS = 10
    FOLDERS = 11
    UNPACK_SIZES = 12
    FILE_COUNTS = 13
    EMPTY_STREAMS = 14
    EMPTY_FILES = 15
    NAMES = 17
    ENCODED_HEADER = 23


class Coder(NamedTuple):
    """One step of compression, filtering or encryption."""

    method: bytes
    properties: bytes


@dataclass
class Folder:
    """Files that were packed as one stream."""

    coders: list[Coder] = field(default_factory=list)
    """From the packed side to the unpacked side."""
    packed_streams: int = 1
    outputs: int = 0
    last_output: int = 0
    start: int = 0
    end: int = 0
    sizes: list[int] = field(default_factory=list)
    has_checksum: bool = False


class HeaderReader:
    """Reads the header's fields, one after another."""

    def __init__(self, data: bytes, budget: Budget) -> None:
        self._data, self._at, self._budget = data, 0, budget

    def take(self, length: int) -> bytes:
        self._at += length
        if self._at > len(self._data):
            raise Damaged
        return self._data[self._at - length : self._at]

    def accept(self, expected: Id) -> bool:
        found = self._data[self._at : self._at + 1] == bytes([expected])
        self._at += found
        return found

    def expect(self, expected: Id) -> None:
        if not self.accept(expected):
            raise Damaged

    def number(self) -> int:
        first = self.take(1)[0]
        more = 8 - (first ^ 0xFF).bit_length()
        return int.from_bytes(self.take(more), "little") | (first & 0x7F >> more) << 8 * more

    def count(self) -> int:
        if not self._budget.allows("archive_files", value := self.number()):
            raise PastLimit
        return value

    def bits(self, count: int) -> list[bool]:
        data = self.take((count + 7) // 8)
        return [bool(data[at >> 3] & 0x80 >> (at & 7)) for at in range(count)]

    def checksums(self, count: int) -> list[bool]:
        """Pass over them, and say which streams had one."""
        if not self.accept(Id.CHECKSUMS):
            return [False] * count
        present = [True] * count if self.take(1)[0] else self.bits(count)
        self.take(4 * sum(present))
        return present

    def streams(self) -> list[Folder]:
        offset, packed, folders = 0, [], []
        if self.accept(Id.PACK_INFO):
            offset, count = self.number(), self.count()
            self.expect(Id.SIZES)
            packed = [self.number() for _ in range(count)]
            self.checksums(count)
            self.expect(Id.END)
        if self.accept(Id.UNPACK_INFO):
            folders = self._folders()
        first = 0
        for folder in folders:
            folder.start = offset
            folder.end = offset = offset + sum(packed[first : first + folder.packed_streams])
            first += folder.packed_streams
        if self.accept(Id.SUBSTREAMS):
            self._substreams(folders)
        self.expect(Id.END)
        return folders

    def _folders(self) -> list[Folder]:
        self.expect(Id.FOLDERS)
        count = self.count()
        self.expect(Id.END)  # The folders are not kept elsewhere.
        folders = [self._folder() for _ in range(count)]
        self.expect(Id.UNPACK_SIZES)
        for folder in folders:
            folder.sizes = [[self.number() for _ in range(folder.outputs)][folder.last_output]]
        for folder, present in zip(folders, self.checksums(count), strict=True):
            folder.has_checksum = present
        self.expect(Id.END)
        return folders

    def _folder(self) -> Folder:
        coders, inputs = [], 0
        if not 0 < (count := self.number()) <= _MAX_CODERS:
            raise Damaged
        for _ in range(count):
            flags = self.take(1)[0]
            method = self.take(flags & 0xF)
            takes, gives = (self.number(), self.number()) if flags & 0x10 else (1, 1)
            if gives != 1 or not 0 < takes <= _MAX_CODERS:
                raise Damaged
            inputs += takes
            coders.append(Coder(method, self.take(self.number()) if flags & 0x20 else b""))
        fed_by = {self.number(): self.number() for _ in range(count - 1)}
        packed_streams = inputs - (count - 1)
        for _ in range(packed_streams if packed_streams > 1 else 0):
            self.number()
        chain = [min(set(range(count)) - set(fed_by.values()))]
        while packed_streams == 1 and len(chain) < count:
            chain.insert(0, fed_by.get(chain[0], 0) % count)
        ordered = [coders[at] for at in chain] if packed_streams == 1 else coders
        return Folder(ordered, packed_streams, count, chain[-1])

    def _substreams(self, folders: list[Folder]) -> None:
        stated = self.accept(Id.FILE_COUNTS)
        counts = [self.count() if stated else 1 for _ in folders]
        if not self._budget.allows("archive_files", sum(counts)):
            raise PastLimit
        sized = self.accept(Id.SIZES)
        unchecked = 0
        for folder, count in zip(folders, counts, strict=True):
            sizes = [self.number() for _ in range(count - 1)] if sized else []
            folder.sizes = [*sizes, max(0, folder.sizes[0] - sum(sizes))] if count else []
            unchecked += 0 if count == 1 and folder.has_checksum else count
        self.checksums(unchecked)
        self.expect(Id.END)

    def files(self) -> tuple[list[str], list[str]]:
        """The names of the files that have content, in order, and of the empty ones."""
        if not self.accept(Id.FILES):
            return [], []
        count = self.count()
        sections: dict[int, HeaderReader] = {}
        while kind := self.take(1)[0]:
            sections[kind] = HeaderReader(self.take(self.number()), self._budget)
            if not self._budget.spend("archive_files"):
                raise PastLimit
        written = sections[Id.NAMES]._data[1:] if Id.NAMES in sections else b""
        names = (written.decode("utf-16-le", "replace").split("\0", count) + [""] * count)[:count]
        empty = (
            sections[Id.EMPTY_STREAMS].bits(count)
            if Id.EMPTY_STREAMS in sections
            else [False] * count
        )
        bare = list(compress(names, empty))
        # An entry without content is a folder, unless it is marked as a file.
        files = sections[Id.EMPTY_FILES].bits(len(bare)) if Id.EMPTY_FILES in sections else []
        return list(compress(names, (not each for each in empty))), list(compress(bare, files))
