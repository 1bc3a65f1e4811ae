"""Tar archives, and files packed singly with gzip, bzip2 or xz."""

import bz2
import lzma
import re
import tarfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from proxy.mail import charsets
from proxy.mail.archives.member import Member, Trait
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
_PAX_TYPES = (tarfile.XHDTYPE, tarfile.XGLTYPE, tarfile.SOLARIS_XHDTYPE)
_EXTENSION_TYPES = (*_PAX_TYPES, tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK)
_EXTENSION_BYTES = 1 << 16
_USUAL_EXTENSIONS = 3
_PAX_PATH = re.compile(rb"\d (?:path|GNU\.sparse\.name)=(?=([^\n]*))")
_PAX_SIZE = re.compile(rb"(?:\A|\n)\d+ size=0*(\d{1,20})(?=\n)")
_MOST_NAMES = 8
_MOST_SKIPPED = 20_000


def packed_members(
    kind: FileType, outer_names: tuple[str, ...], head: bytes, source: Stream, budget: Budget
) -> Iterator[Member | Trait]:
    """The one file inside. Some programs name it after the outer file, others as gzip says."""
    start, mark = _PACKERS[kind]
    own_name = _gzip_name(head) if kind is FileType.GZIP else ""
    if own_name is None:
        yield Trait.PARTLY_READ
    stems = (_PACKER_SUFFIX.subn("", name.rstrip(". ")) for name in outer_names)
    names = [own_name, *(stem for stem, shortened in stems if shortened)]
    yield Member(tuple(filter(None, names)), Unpacking(source, start, budget, mark))


def _gzip_name(head: bytes) -> str | None:
    """RFC 1952, section 2.3. None if it does not end within these bytes."""
    flags = int.from_bytes(head[3:4])
    if not flags & _GZIP_NAME:
        return ""
    start = 12 + int.from_bytes(head[10:12], "little") if flags & _GZIP_EXTRA else 10
    name, ended, _ = head[start:].partition(b"\0")
    return charsets.decode(name) if ended else None


def tar_members(source: Stream, budget: Budget) -> Iterator[Member | Trait]:
    """`tarfile` parses each header only: it would hold a long name of any size in memory."""
    extensions = _Extensions()
    skipped = 0
    while len(block := source.read(tarfile.BLOCKSIZE)) == tarfile.BLOCKSIZE:
        try:
            entry = tarfile.TarInfo.frombuf(block, "latin-1", "strict")
        except (tarfile.HeaderError, ValueError) as error:
            # Zeros end an archive, but some programs read on, and find another behind them.
            if any(block) and not skipped:
                raise Damaged from error
            if (skipped := skipped + 1) > _MOST_SKIPPED:
                yield Trait.PARTLY_READ
                return
            continue
        size = max(0, entry.size)
        if entry.type in _EXTENSION_TYPES:
            content = Window(source, size)
            extensions.add(entry.type, content.read(_EXTENSION_BYTES))
            if size > _EXTENSION_BYTES or len(extensions.names) > _MOST_NAMES:
                yield Trait.PARTLY_READ
            # These headers describe the next file, and are no files themselves.
            counts = extensions.count > _USUAL_EXTENSIONS
        else:
            counts = entry.isdir() or entry.issym() or entry.islnk()
            size = 0 if counts else size if extensions.size is None else extensions.size
            content = Window(source, size)
            if not counts:  # POSIX has a type that a program does not know unpacked as a file.
                names = extensions.names[-_MOST_NAMES:] or [entry.name.encode("latin-1")]
                yield Member(tuple(map(charsets.decode, names)), content)
            extensions = _Extensions()
        if counts and not budget.spend("archive_files"):
            raise PastLimit
        content.skip_rest()
        source.read(-size % tarfile.BLOCKSIZE)


@dataclass
class _Extensions:
    """What the GNU and pax headers before a file say of it."""

    count: int = 0
    names: list[bytes] = field(default_factory=list)
    size: int | None = None

    def add(self, kind: bytes, content: bytes) -> None:
        self.count += 1
        if kind == tarfile.GNUTYPE_LONGNAME:
            self.names.append(content.partition(b"\0")[0])
        elif kind in _PAX_TYPES:
            paths = islice(_PAX_PATH.finditer(content), _MOST_NAMES + 1)
            self.names += [path[1] for path in paths]
            if sizes := _PAX_SIZE.findall(content):
                self.size = int(sizes[-1])
