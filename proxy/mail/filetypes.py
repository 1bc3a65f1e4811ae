"""What a file is, told by its content."""

import re
import struct
from enum import StrEnum

OLE_MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
HEAD_BYTES = 0x8006
"""How much of a file `identify` needs. An ISO image has its mark this far in."""


class FileType(StrEnum):
    """A format that we know by its first bytes."""

    PROGRAM = "program"
    SHORTCUT = "shortcut"
    DISK_IMAGE = "disk image"
    ZIP = "zip"
    TAR = "tar"
    GZIP = "gzip"
    BZIP2 = "bzip2"
    XZ = "xz"
    SEVEN_ZIP = "7z"
    RAR = "rar"
    TNEF = "tnef"
    OLE = "ole"
    """Old Office documents, Outlook messages and Windows installers."""
    OTHER_ARCHIVE = "other archive"
    MAIL = "mail"
    MBOX = "mbox"
    PDF = "pdf"
    PICTURE = "picture"
    HTML = "html"
    OTHER = "other"


_MARKS = {
    FileType.PROGRAM: rb"\x7fELF[\x01\x02]|[\xce\xcf]\xfa\xed\xfe|\xfe\xed\xfa[\xce\xcf]"
    rb"|\xca\xfe\xba\xbe\0\0\0[\x01-\x10]|ITSF\x03\0\0\0",
    FileType.SHORTCUT: rb"L\0\0\0\x01\x14\x02\0",
    FileType.DISK_IMAGE: rb"vhdxfile|conectix\0\0",
    FileType.ZIP: rb"PK\x03\x04|PK\x05\x06|PK\x07\x08PK|PK00PK",
    FileType.GZIP: rb"\x1f\x8b\x08",
    FileType.BZIP2: rb"BZh[1-9]1AY&SY",
    FileType.XZ: rb"\xfd7zXZ\0",
    FileType.SEVEN_ZIP: rb"7z\xbc\xaf\x27\x1c",
    FileType.RAR: rb"Rar!\x1a\x07",
    FileType.TNEF: rb"\x78\x9f\x3e\x22",
    FileType.OLE: re.escape(OLE_MAGIC),
    # Cabinet, Zstandard, lzip, compress, ARJ, ACE, LHA and ALZip.
    FileType.OTHER_ARCHIVE: rb"MSCF\0{4}|\x28\xb5\x2f\xfd|LZIP\x01|\x1f\x9d[\x80-\x90]"
    rb"|\x60\xea.[\0-\x0a][\x1e-\x2e]|.{7}\*\*ACE\*\*|..-l[hz][0-7sd]-|ALZ\x01",
    FileType.PICTURE: rb"\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|BM....\0\0\0\0",
    FileType.TAR: rb".{257}ustar[\0 ]",
    FileType.PDF: rb".{0,1024}%PDF-\d",
    FileType.HTML: rb"(?i:(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html|head|body|script|svg|meta))",
}
_ANY_MARK = re.compile(
    b"|".join(b"(?P<%b>%b)" % (kind.name.encode(), marks) for kind, marks in _MARKS.items()),
    re.DOTALL,
)
_NEVER_TEXT = frozenset(_MARKS) - {
    FileType.OTHER_ARCHIVE,
    FileType.PICTURE,
    FileType.PDF,
    FileType.HTML,
}


def identify(head: bytes) -> FileType:
    if _is_windows_program(head):
        return FileType.PROGRAM
    if head[0x8001:0x8006] in (b"CD001", b"BEA01"):  # What stands before this mark is free.
        return FileType.DISK_IMAGE
    if (mark := _ANY_MARK.match(head)) and mark.lastgroup:
        return FileType[mark.lastgroup]
    return FileType.OTHER


def is_binary_file(head: bytes) -> bool:
    """Whether it begins as an archive or a program does, and no text."""
    return identify(head) in _NEVER_TEXT


def may_be(kind: FileType, head: bytes) -> bool:
    """Whether it has the mark of this kind. A tar archive or a PDF can have another before it."""
    return bool(re.match(_MARKS[kind], head, re.DOTALL))


def _is_windows_program(head: bytes) -> bool:
    """A text may begin with MZ too, but has neither a PE header nor zero bytes."""
    if not head.startswith(b"MZ"):
        return False
    if len(head) >= 0x40:
        (offset,) = struct.unpack_from("<I", head, 0x3C)
        if head[offset : offset + 4] == b"PE\0\0":
            return True
    return b"\0" in head[:0x40]
