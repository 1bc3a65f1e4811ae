"""Reads a request. Every dialect has a first line, fields, an empty line and then the mail.

A sender chooses the values of some fields, such as Helo. So no value makes a request bad, since
most clients accept the mail unscanned after such an error. An HTTP library would refuse some.
"""

import asyncio
import re
import zlib
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from enum import StrEnum

from proxy.errors import TemporaryError

MAX_LINE = 32768
_MAX_HEAD = 1 << 20
_MAX_OTHER_FIELDS = 200
_PIECE = 256 << 10
_FIRST_LINE = re.compile(
    rb"([A-Z_]{1,20}) +(?:([!-~]+) +)?(SPAMC|RSPAMC|HTTP|CHECKSPAM)/(\d{1,3})\.(\d{1,3}) *"
)
_LENGTH = re.compile(r"[0-9]{1,15}")
_CHUNK_SIZE = re.compile(rb"([0-9A-Fa-f]{1,12})[ \t]*(?:;.*)?")


class BadRequest(Exception):
    """The client does not keep to its protocol. The message says what was expected."""


class Dialect(StrEnum):
    SPAMC = "SPAMC"
    RSPAMC = "RSPAMC"  # Exim's `variant=rspamd`, which is not HTTP.
    HTTP = "HTTP"
    PIPE = "CHECKSPAM"  # Our own `filter` command.


@dataclass(slots=True)
class Request:
    """All that comes before the mail."""

    dialect: Dialect
    verb: str
    version: tuple[int, int]
    path: str = ""
    fields: dict[str, list[str]] = field(default_factory=dict)
    """The values of each name, which is in lower case."""

    def value(self, name: str) -> str:
        """A field's value. It is empty if the field is absent, or if its copies disagree."""
        first, *others = set(self.fields.get(name, [""]))
        return "" if others else first


async def read_first_line(reader: asyncio.StreamReader) -> Request:
    found = _FIRST_LINE.fullmatch(await _line(reader))
    if not found or bool(found[2]) != (found[3] == b"HTTP"):
        raise BadRequest("expected a line such as CHECK SPAMC/1.5 or POST /checkv2 HTTP/1.1")
    verb, target, dialect, major, minor = (each.decode() for each in found.groups(b""))
    return Request(Dialect(dialect), verb, (int(major), int(minor)), target.partition("?")[0])


async def read_fields(reader: asyncio.StreamReader, request: Request, recipients: int) -> None:
    """Fill in the request's fields, of which at most `recipients` are Rcpt."""
    size = count = 0
    while line := await _line(reader):
        size, count = size + len(line), count + 1
        name, colon, value = line.decode(errors="surrogateescape").partition(":")
        if not colon:
            raise BadRequest("expected a field, or an empty line before the mail")
        request.fields.setdefault(name.strip().lower(), []).append(value.strip(" \t"))
        if len(request.fields.get("rcpt", ())) > recipients:
            raise TemporaryError("too many recipients: past listen.recipients")
        if size > _MAX_HEAD or count > recipients + _MAX_OTHER_FIELDS:
            raise TemporaryError("the request has too many fields")


async def read_mail(
    reader: asyncio.StreamReader, request: Request, max_inflated: int
) -> AsyncIterator[bytes]:
    """The mail, in pieces. One that is cut short is an error: its verdict would be a guess."""
    compression = request.value("compress").lower()
    if compression not in ("", "zlib") or {"compression", "content-encoding"} & {*request.fields}:
        raise BadRequest("the mail must be uncompressed, or have Compress: zlib")
    pieces = _transferred(reader, request)
    async for piece in _inflated(pieces, max_inflated) if compression else pieces:
        yield piece


def _transferred(reader: asyncio.StreamReader, request: Request) -> AsyncIterator[bytes]:
    is_http = request.dialect is Dialect.HTTP
    if is_http and "transfer-encoding" in request.fields:
        if request.value("transfer-encoding").lower() != "chunked":
            raise BadRequest("the only Transfer-Encoding is chunked")
        return _chunked(reader)
    if "content-length" not in request.fields and not is_http:
        return _until_end(reader)
    if not _LENGTH.fullmatch(length := request.value("content-length")):
        raise BadRequest("expected one Content-Length, with a number")
    return _counted(reader, int(length))


async def _until_end(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    while piece := await reader.read(_PIECE):
        yield piece


async def _counted(reader: asyncio.StreamReader, length: int) -> AsyncIterator[bytes]:
    while length:
        if not (piece := await reader.read(min(length, _PIECE))):
            raise BadRequest("the mail is shorter than its announced length")
        length -= len(piece)
        yield piece


async def _chunked(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    """RFC 9112 7.1. Trailer fields are left unread, as the connection serves one request."""
    while True:
        if not (found := _CHUNK_SIZE.fullmatch(await _line(reader))):
            raise BadRequest("expected the size of a chunk")
        if not (size := int(found[1], 16)):
            return
        async for piece in _counted(reader, size):
            yield piece
        if await _line(reader):
            raise BadRequest("a chunk is longer than its size")


async def _inflated(pieces: AsyncIterator[bytes], room: int) -> AsyncIterator[bytes]:
    inflater = zlib.decompressobj()
    async for packed in pieces:
        try:
            while not inflater.eof and (piece := inflater.decompress(packed, _PIECE)):
                if (room := room - len(piece)) < 0:
                    raise TemporaryError("the inflated mail is past listen.buffer_megabytes")
                yield piece
                packed = inflater.unconsumed_tail
                await asyncio.sleep(0)  # One piece may grow a thousandfold.
        except zlib.error:
            raise BadRequest("the mail is not zlib data") from None
    if not inflater.eof:
        raise BadRequest("the zlib data is cut short")


async def _line(reader: asyncio.StreamReader) -> bytes:
    try:
        return (await reader.readuntil(b"\n"))[:-1].removesuffix(b"\r")
    except asyncio.IncompleteReadError:
        raise BadRequest("the request is cut short") from None
    except asyncio.LimitOverrunError:
        raise TemporaryError("a line of the request is too long") from None
