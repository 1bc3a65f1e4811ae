"""The forms that mail and replies take in SMTP."""

import mmap
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

RawMail = bytes | mmap.mmap
"""A mail's bytes. One that is too large for memory is mapped from a temporary file."""

CRLF = b"\r\n"
LEADING_DOT = re.compile(rb"\n\.")  # Thrice as quick as `bytes.find` on text.
_CHUNK = 256 << 10
_STATUS = re.compile(r"[245]\.\d{1,3}\.\d{1,3}(?= |$)")
_UNPRINTABLE = re.compile(r"[^ -~]")


@dataclass(slots=True, unsafe_hash=True)  # Not frozen, which costs thrice as much to make.
class Reply:
    code: int
    text: str

    def __str__(self) -> str:
        """One line, within the 512 bytes of RFC 5321 4.5.3.1.5."""
        return f"{self.code} {ascii_line(self.text, 500)}"

    @property
    def line(self) -> bytes:
        return f"{self}\r\n".encode()

    @property
    def accepted(self) -> bool:
        return 200 <= self.code < 300

    @property
    def refused(self) -> bool:
        """For good. A reply that is neither this nor accepted means: try again later."""
        return 500 <= self.code < 600

    @property
    def is_about_size(self) -> bool:
        return self.refused and (
            self.status in ("5.3.4", "5.2.3") or (self.code == 552 and self.status == "5.0.0")
        )

    @property
    def status(self) -> str:
        """The enhanced status code of RFC 3463."""
        found = _STATUS.match(self.text)
        return found[0] if found else f"{self.code // 100}.0.0"


@dataclass(slots=True)
class Content:
    """A mail in two pieces, so that copies with different headers share one body."""

    head: bytes
    body: RawMail | memoryview = b""

    def __len__(self) -> int:
        return len(self.head) + len(self.body)

    def __bytes__(self) -> bytes:
        return b"".join((self.head, self.body))

    def stuffed(self) -> Iterable[bytes]:
        """What follows DATA, up to the final dot (RFC 5321 4.5.2). Lines must end in CRLF."""
        if len(self.head) + len(self.body) >= _CHUNK:
            return self._stuffed_in_chunks()
        whole = bytes(self)
        return [_stuffed(whole, True) + _final_dot(whole.endswith(b"\n") or not whole)]

    def _stuffed_in_chunks(self) -> Iterator[bytes]:
        at_line_start = True
        for piece in (self.head, self.body):
            for start in range(0, len(piece), _CHUNK):
                chunk = bytes(piece[start : start + _CHUNK])
                yield _stuffed(chunk, at_line_start)
                at_line_start = chunk.endswith(b"\n")
        yield _final_dot(at_line_start)


def _stuffed(chunk: bytes, at_line_start: bool) -> bytes:
    doubled = chunk.replace(b"\n.", b"\n..") if LEADING_DOT.search(chunk) else chunk
    return b"." + doubled if at_line_start and chunk.startswith(b".") else doubled


def _final_dot(at_line_start: bool) -> bytes:
    return b".\r\n" if at_line_start else b"\r\n.\r\n"


def with_crlf(data: bytes) -> bytes:
    """Turn each bare CR or LF into CRLF, so that no server can read the lines differently."""
    if data.replace(b"\r", b"").replace(b"\n", CRLF) == data:  # Far quicker than counting them.
        return data
    return data.replace(CRLF, b"\n").replace(b"\r", b"\n").replace(b"\n", CRLF)


def has_line_break(command: str) -> bool:
    """Or a NUL, at which a server may take the line to end."""
    return "\r" in command or "\n" in command or "\0" in command


def ascii_line(text: str, limit: int) -> str:
    """Someone else's text, made fit for a reply or a header field."""
    text = text[:limit]
    if text.isascii() and text.isprintable():
        return text
    return _UNPRINTABLE.sub("?", text.replace("\n", " "))


def from_xtext(value: str) -> str:
    """Decode RFC 3461's xtext. A plus that starts no escape stands for itself."""
    if "+" not in value:
        return value
    raw = value.encode(errors="surrogateescape")
    decoded = re.sub(rb"\+([0-9A-Fa-f]{2})", lambda match: bytes([int(match[1], 16)]), raw)
    return decoded.decode(errors="surrogateescape")


def parameter(words: Iterable[str], keyword: str) -> str | None:
    """The value of a parameter of MAIL or RCPT; empty if it has none, None if it is absent."""
    for word in words:
        name, _, value = word.partition("=")
        if name.upper() == keyword:
            return value
    return None
