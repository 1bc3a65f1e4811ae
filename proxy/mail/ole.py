"""OLE compound files, the container of old Office documents and of Outlook's .msg."""

import io
import struct
from typing import Any

from proxy.mail.budget import Budget

Storage = Any
"""An entry of olefile's directory."""


class Damaged(Exception):
    """A file is not what its first bytes promise."""


class Ole:
    """An open compound file. olefile believes the sizes that a file states, so we check them."""

    def __init__(self, data: bytes, budget: Budget) -> None:
        import olefile

        self._size, self._budget, self._entries = len(data), budget, 0
        try:
            (shift,) = struct.unpack_from("<H", data, 30)
            tables, mini_tables, extensions = struct.unpack_from("<I16xI4xI", data, 44)
            sectors = len(data) >> shift
            if shift not in (9, 12) or mini_tables > sectors:
                raise Damaged
            if tables > sectors // 64 + 110 or extensions > tables:
                raise Damaged
            self._file = olefile.OleFileIO()
            # Its own check of each entry takes quadratic time, and only ever warns.
            self._file._check_duplicate_stream = self._count_entry
            self._file.open(io.BytesIO(data))
        except Exception as error:  # It raises nearly every built-in exception on bad input.
            raise Damaged from error
        self.root: Storage = self._file.root
        if self.root.size > len(data):
            raise Damaged

    def _count_entry(self, *_: object) -> None:
        self._entries += 1
        if not self._budget.allows("archive_files", self._entries):
            raise Damaged

    def read(self, entry: Storage) -> bytes:
        """A stream's bytes. Empty for a storage, and once the budget is spent."""
        if entry.entry_type != 2 or not self._budget.spend("archive_bytes", entry.size + 512):
            return b""
        if entry.size > self._size:
            raise Damaged
        try:
            return bytes(self._file._open(entry.isectStart, entry.size).read())
        except Exception as error:
            raise Damaged from error
