"""Archives that stand behind other bytes. Programs open them, whatever the file begins with.

A zip archive is found behind any content. A RAR or 7z archive is found behind any content that is
not a container, and behind a container if the file's name says so.
"""

import re
from collections.abc import Iterator

from proxy.mail.archives.streams import CHUNK, Stream
from proxy.mail.budget import Budget
from proxy.mail.filetypes import FileType

_MARKS = {
    # A member's header with a likely version and method, or an entry of the directory.
    FileType.ZIP: re.compile(
        rb"PK(?:\x03\x04[\0-\x3f]|\x01\x02..[\0-\x3f])...[\0-\x14\x5d-\x63]\0|PK\x05\x06\0\0\0\0",
        re.DOTALL,
    ),
    FileType.RAR: re.compile(rb"Rar!\x1a\x07\x01?\0"),
    FileType.SEVEN_ZIP: re.compile(rb"7z\xbc\xaf\x27\x1c\0"),
}
_LONGEST_MARK = 12
_ZIP_MEMBER = re.compile(rb"PK\x03\x04")


def starts_of(kind: FileType, data: bytes) -> Iterator[int]:
    """Where an archive of this kind may begin. Programs pass over a mark that proves false."""
    yield 0
    yield from (found.start() for found in _MARKS[kind].finditer(data, 1))


class ArchiveSearch:
    """A file's stream, which keeps what is read from the first sign of an archive onwards."""

    def __init__(self, source: Stream, budget: Budget) -> None:
        self._source, self._budget = source, budget
        self._kept = bytearray()
        self._keeping = self._stopped = False
        self.size = 0
        """How many bytes have been read."""
        self.complete = True
        """Whether an archive would have been found anywhere in the file."""

    def read(self, size: int) -> bytes:
        piece = self._source.read(size)
        self.size += len(piece)
        if self._stopped:
            return piece
        if len(self._kept) > self._budget.limits.archive_file_bytes:
            self._kept, self._keeping, self.complete = bytearray(), False, False
        self._kept += piece
        if not self._keeping:
            # A member's header may be too odd for its mark, and be vouched for by the directory.
            found = (mark.search(self._kept) for mark in (_ZIP_MEMBER, *_MARKS.values()))
            starts = [match.start() for match in found if match]
            self._keeping = bool(starts)
            del self._kept[: min(starts) if starts else -_LONGEST_MARK]
        return piece

    def stop(self) -> None:
        """Keep nothing more."""
        self._stopped = True

    def read_rest(self) -> None:
        """What this unpacks has an allowance of its own, so that a long file holds no mail."""
        budget = self._budget
        while budget.search_bytes > 0 and (left := budget.left("archive_bytes")) > 0:
            piece = self.read(wanted := min(CHUNK, max(1, left // 2)))
            budget.spend("archive_bytes", budget.left("archive_bytes") - left)
            budget.search_bytes -= len(piece)
            if len(piece) < wanted:
                return
        self.complete = False

    def archives(self) -> Iterator[tuple[FileType, bytes]]:
        """Each kind of archive that has a mark in what was read, with its bytes."""
        kept = self._kept
        for kind, mark in _MARKS.items():
            if not (found := mark.search(kept)):
                continue
            if kind is not FileType.ZIP:
                yield kind, bytes(kept[found.start() :])
            elif _ZIP_MEMBER.search(kept):
                yield kind, bytes(kept)
