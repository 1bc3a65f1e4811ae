"""Streams that unpack no more than they are asked for."""

import lzma
import struct
import zlib
from collections.abc import Callable
from typing import Protocol

from proxy.mail.budget import Budget
from proxy.mail.ole import Damaged

CHUNK = 1 << 16


class PastLimit(Exception):
    """The budget is spent, and has noted which limit was passed."""


class Stream(Protocol):
    def read(self, size: int, /) -> bytes:
        """Fewer bytes than asked for only at the end."""


class Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...

    @property
    def needs_input(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class Slice:
    """A range of bytes, read without copying the whole."""

    def __init__(self, data: bytes, start: int = 0, end: int | None = None) -> None:
        self._rest = memoryview(data)[start:end]

    def read(self, size: int) -> bytes:
        piece, self._rest = self._rest[:size], self._rest[size:]
        return bytes(piece)


class Rejoined:
    """A stream whose beginning has been read already."""

    def __init__(self, head: bytes, rest: Stream) -> None:
        self._head, self._rest = Slice(head), rest

    def read(self, size: int) -> bytes:
        piece = self._head.read(size)
        return piece if len(piece) == size else piece + self._rest.read(size - len(piece))


class Window:
    """The next so many bytes of a stream."""

    def __init__(self, source: Stream, length: int) -> None:
        self._source, self._left = source, length

    def read(self, size: int) -> bytes:
        piece = self._source.read(min(size, self._left))
        self._left -= len(piece)
        return piece

    def skip_rest(self) -> None:
        while self.read(CHUNK):
            pass


class Inflater:
    """zlib, with the interface that bz2 and lzma share."""

    def __init__(self, window_bits: int = -zlib.MAX_WBITS) -> None:
        self._zlib = zlib.decompressobj(window_bits)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        piece = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = not self._zlib.unconsumed_tail and len(piece) < max_length
        return piece


class Unpacking:
    """What a decompressor makes of a stream. Bytes in and out count against the budget."""

    def __init__(
        self,
        source: Stream,
        start: Callable[[], Decompressor],
        budget: Budget,
        repeats_after: bytes | None = None,
    ) -> None:
        """`repeats_after` is the mark of a format whose files may be joined end to end."""
        self._source, self._start, self._budget, self._mark = source, start, budget, repeats_after
        self._decompressor = start()

    def read(self, size: int) -> bytes:
        unpacked = bytearray()
        while len(unpacked) < size and (packed := self._next_input()) is not None:
            try:
                piece = self._decompressor.decompress(packed, min(size - len(unpacked), CHUNK))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise Damaged from error
            if not self._budget.spend("archive_bytes", max(len(piece), len(packed))):
                raise PastLimit
            unpacked += piece
        return bytes(unpacked)

    def _next_input(self) -> bytes | None:
        if not self._decompressor.eof:
            return (
                (self._source.read(CHUNK // 4) or None) if self._decompressor.needs_input else b""
            )
        if self._mark is None:
            return None
        # Zero bytes may stand between the joined files (the .xz format, section 2.2).
        rest = self._decompressor.unused_data.lstrip(b"\0")
        while len(rest) < len(self._mark) and (more := self._source.read(CHUNK // 4)):
            rest = (rest + more).lstrip(b"\0")
        if not rest.startswith(self._mark):
            return None
        self._decompressor = self._start()
        return rest


def lzma_filter(properties: bytes, budget: Budget) -> dict[str, int]:
    """LZMA's five bytes of properties, as zip and 7z keep them."""
    packed, dictionary = struct.unpack("<BI", properties[:5])
    return {
        "id": lzma.FILTER_LZMA1,
        "lc": packed % 9,
        "lp": packed // 9 % 5,
        "pb": packed // 45,
        "dict_size": dictionary_size(dictionary, budget),
    }


def dictionary_size(stated: int, budget: Budget) -> int:
    """No dictionary needs to be larger than all that we will unpack."""
    return max(4096, min(stated, budget.left("archive_bytes")))
