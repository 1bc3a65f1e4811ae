"""Compressed files, told apart by their first bytes."""

import bz2
import gzip
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import lz4.block

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
    b"\x50\x2a\x4d\x18": zstd.open,  # pzstd begins with a skippable frame.
}
UNPACK_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zstd.ZstdError)

_NAMES = {gzip.open: "gzip", bz2.open: "bzip2", lzma.open: "xz", zstd.open: "zstd"}
_BLOCK = 1 << 16
_DOVECOT_LZ4 = b"Dovecot-LZ4\x0d\x2a\x9b\xc5"
_MAX_LZ4_CHUNK = 1 << 20  # Dovecot reads no larger one either.


class DamagedFile(Exception):
    """The argument is the name of the compression."""


def unpacked_blocks(file: io.BufferedReader) -> Iterator[bytes]:
    """A file's content, whether it is compressed or not."""
    start = file.peek(len(_DOVECOT_LZ4))
    if start.startswith(_DOVECOT_LZ4):
        yield from _dovecot_lz4_blocks(file)
    elif unpack := next((UNPACKERS[m] for m in UNPACKERS if start.startswith(m)), None):
        try:
            with unpack(file) as stream:
                yield from iter(lambda: stream.read(_BLOCK), b"")
        except UNPACK_ERRORS:
            raise DamagedFile(_NAMES[unpack]) from None
    else:
        yield from iter(lambda: file.read(_BLOCK), b"")


def _dovecot_lz4_blocks(file: io.BufferedReader) -> Iterator[bytes]:
    """Dovecot has a frame of its own: the size of a chunk, then each chunk after its length."""
    size = min(int.from_bytes(file.read(len(_DOVECOT_LZ4) + 4)[-4:]), _MAX_LZ4_CHUNK)
    while length := file.read(4):
        chunk = file.read(min(int.from_bytes(length), 2 * _MAX_LZ4_CHUNK))
        try:
            yield lz4.block.decompress(chunk, uncompressed_size=size)
        except (lz4.block.LZ4BlockError, ValueError):
            raise DamagedFile("lz4") from None
