"""A mail's bytes as they travel: its line ends, its doubled dots, and where its header ends."""

import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass

RawMail = bytes | mmap.mmap
"""A mail's bytes. One that is too large for memory is mapped from a temporary file."""

CRLF = b"\r\n"
_CHUNK = 256 << 10
_BLANK_LINE = re.compile(rb"\n\r?\n")


@dataclass(frozen=True, slots=True)
class Content:
    """A mail in two pieces, so that copies with different headers share one body."""

    head: bytes
    body: RawMail | memoryview = b""

    def __len__(self) -> int:
        return len(self.head) + len(self.body)

    def __bytes__(self) -> bytes:
        return b"".join((self.head, self.body))

    def stuffed(self) -> Iterator[bytes]:
        """What follows DATA, in chunks, with the final dot (RFC 5321 4.5.2)."""
        at_line_start, chunk = True, self.head
        for start in range(0, len(self.body) or 1, _CHUNK):
            chunk += self.body[start : start + _CHUNK]
            stuffed = b"." * (at_line_start and chunk[:1] == b".") + chunk.replace(b"\n.", b"\n..")
            at_line_start, chunk = chunk[-1:] in (b"\n", b""), b""
            if start + _CHUNK >= len(self.body):
                stuffed += b".\r\n" if at_line_start else b"\r\n.\r\n"
            yield stuffed


def split_header(raw: RawMail) -> tuple[bytes, memoryview]:
    """The header, and all the rest from the empty line on."""
    if raw[:2].startswith((b"\n", CRLF)):
        end = 0
    else:
        end = blank.start() + 1 if (blank := _BLANK_LINE.search(raw)) else len(raw)
    return raw[:end], memoryview(raw)[end:]


def line_end_of(raw: RawMail) -> bytes:
    """CRLF, unless the first line shows that the mail is in the form of a Unix file."""
    end = raw.find(b"\n")
    return CRLF if not raw or (end > 0 and raw[end - 1 : end] == b"\r") else b"\n"


def with_crlf(data: bytes) -> bytes:
    """Turn each bare CR or LF into CRLF, so that no server can read the lines differently."""
    if data.count(CRLF) == data.count(b"\r") == data.count(b"\n"):
        return data
    return data.replace(CRLF, b"\n").replace(b"\r", b"\n").replace(b"\n", CRLF)
