"""Tar archives, and files packed singly with gzip, bzip2 or xz."""

import bz2
import lzma
import re
import tarfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial

from proxy.mail import charsets
from proxy.mail.archives.member import Member
from proxy.mail.archives.streams import Decompressor, Inflater, PastLimit, Stream, Unpacking, Window
from proxy.mail.budget import Budget
from proxy.mail.filetypes import FileType
from proxy.mail.ole import Damaged

_PACKERS: dict[FileType, tuple[Callable[[], Decompressor], bytes]] = {
    FileType.GZIP: (partial(Inflater, 16 + zlib.MAX_WBITS), b"\x1f\x8b"),
    FileType.BZIP2: (bz2.BZ2Decompressor, b"BZh"),
    FileType.XZ: (partial(lzma.LZMADecompressor, memlimit=300 << 20), b"\xfd7zXZ"),
}
_PACKER_SUFFIX = re.compile(r"\.(?:gz|gzip|z|bz2?|xz)$", re.IGNORECASE)
_GZIP_EXTRA, _GZIP_NAME = 0x4, 0x8
_LONG_NAME_BYTES = 1 << 16
_PAX_PATH = re.compile(rb"\d path=([^\n]*)")


def packed_member(kind: FileType, name: str, head: bytes, source: Stream, budget: Budget) -> Member:
    """The one file inside. Some programs name it after the outer file, others as gzip says."""
    start, mark = _PACKERS[kind]
    stem, shortened = _PACKER_SUFFIX.subn("", name)
    names = [_gzip_name(head) if kind is FileType.GZIP else "", stem if shortened else ""]
    return Member(tuple(filter(None, names)), Unpacking(source, start, budget, mark))


def _gzip_name(head: bytes) -> str:
    """RFC 1952, section 2.3."""
    flags = int.from_bytes(head[3:4])
    start = 12 + int.from_bytes(head[10:12], "little") if flags & _GZIP_EXTRA else 10
    return charsets.decode(head[start:].partition(b"\0")[0]) if flags & _GZIP_NAME else ""


def tar_members(source: Stream, budget: Budget) -> Iterator[Member]:
    """`tarfile` parses each header only: it would hold a long name of any size in memory."""
    long_name = b""
    while len(block := source.read(tarfile.BLOCKSIZE)) == tarfile.BLOCKSIZE and any(block):
        try:
            entry = tarfile.TarInfo.frombuf(block, "latin-1", "strict")
        except (tarfile.HeaderError, ValueError) as error:
            raise Damaged from error
        size = 0 if entry.isdir() or entry.issym() or entry.islnk() else max(0, entry.size)
        content = Window(source, size)
        if entry.isreg():
            yield Member((charsets.decode(long_name or entry.name.encode("latin-1")),), content)
        elif not budget.spend("archive_files"):
            raise PastLimit
        long_name = b""
        if entry.type == tarfile.GNUTYPE_LONGNAME:
            long_name = content.read(_LONG_NAME_BYTES).partition(b"\0")[0]
        elif entry.type == tarfile.XHDTYPE and (
            path := _PAX_PATH.search(content.read(_LONG_NAME_BYTES))
        ):
            long_name = path[1]
        content.skip_rest()
        source.read(-size % tarfile.BLOCKSIZE)
