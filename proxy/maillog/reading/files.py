"""Turns a log file, however it was packed and saved, into lines, in bounded memory."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import IO, Any

from proxy.errors import InputError
from proxy.formats.compression import UNPACK_ERRORS, UNPACKERS
from proxy.formats.text import unicode_encoding
from proxy.i18n.phrases import Phrase

MAX_LINE = 16_384
"""Characters. A longer line is cut to one more than this, by which the parser knows it."""

_CUT = MAX_LINE + 1
_CHUNK = 1 << 16
_SHORTEST_LINE = 50
_COLOUR = re.compile(r"\x1b\[[\d;:]{0,30}[mK]")


@dataclass(frozen=True, slots=True)
class LogFile:
    name: str
    stream: IO[bytes]


class UnpackLimit:
    """How much the files of one upload may hold between them, once unpacked."""

    def __init__(self, megabytes: int) -> None:
        self._megabytes = megabytes
        self._left = megabytes << 20

    def spend(self, chunk: bytes, name: str) -> None:
        # The work grows with the number of lines, so each line end is charged as well.
        line_ends = max(chunk.count(b"\n"), chunk.count(b"\r"))
        self._left -= max(len(chunk), line_ends * _SHORTEST_LINE)
        if self._left < 0:
            raise InputError(
                Phrase(
                    "{name}: the upload holds more than {megabytes} MB once unpacked; send it in "
                    "parts, or raise logs.upload_megabytes",
                    name=name,
                    megabytes=self._megabytes,
                )
            )


def read_lines(file: LogFile, unpack_limit: UnpackLimit | None = None) -> Iterator[list[str]]:
    """The lines without their ends, some hundreds at a time."""
    rest = line_end = ""
    for text in _decode(_unpack(file, unpack_limit)):
        # A crash leaves NULs in a log, and joining files leaves byte-order marks.
        text = text.replace("\0", "").replace("\ufeff", "")
        # Copying from a web page leaves no-break spaces, and from a terminal colours.
        text = rest + text.replace("\xa0", " ")
        if "\x1b" in text:
            text = _COLOUR.sub("", text)
        if not line_end and ("\n" in text or "\r" in text[:-1]):
            line_end = "\n" if "\n" in text else "\r"
        *lines, rest = text.split(line_end or "\n")
        rest = rest[:_CUT]
        if lines:
            yield [line.rstrip() if len(line) <= MAX_LINE else line[:_CUT] for line in lines]
    if rest:
        yield [rest.rstrip() if len(rest) <= MAX_LINE else rest]


def _unpack(file: LogFile, unpack_limit: UnpackLimit | None) -> Iterator[bytes]:
    try:
        head = file.stream.read(8)
        stream = io.BufferedReader(_Rejoined(head, file.stream))
        for magic, unpacker in UNPACKERS.items():
            if head.startswith(magic):
                stream = unpacker(stream)
        chunk = stream.read(_CHUNK)
        if chunk.startswith(b"PK\3\4") or chunk[257:263] in (b"ustar\0", b"ustar "):
            raise InputError(
                Phrase("{name} is an archive, not a mail log; unpack it first", name=file.name)
            )
        while chunk:
            if unpack_limit:
                unpack_limit.spend(chunk, file.name)
            yield chunk
            chunk = stream.read(_CHUNK)
    except UNPACK_ERRORS as error:
        raise InputError(
            Phrase("{name} is damaged or cut short: {cause}", name=file.name, cause=str(error))
        ) from None


def _decode(chunks: Iterator[bytes]) -> Iterator[str]:
    first = next(chunks, b"")
    decoder = codecs.getincrementaldecoder(unicode_encoding(first) or "utf-8")(errors="replace")
    yield from map(decoder.decode, chain([first], chunks))
    yield decoder.decode(b"", final=True)


class _Rejoined(io.RawIOBase):
    """A stream with the bytes that we looked at put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, stream: IO[bytes]) -> None:
        self._head = io.BytesIO(head)
        self._stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head.read(len(buffer)) or self._stream.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
