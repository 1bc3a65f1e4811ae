"""The links in a PDF (ISO 32000, section 12.6.4.7), found without laying out its pages."""

import re
import zlib
from collections.abc import Iterator
from itertools import islice, zip_longest

from proxy.mail import charsets

_URI = re.compile(
    rb"/URI\s{0,20}(?:\(((?:[^()\\]|\\.|\([^()]{0,200}\)){1,4000})\)|<([0-9a-fA-F\s]{2,8000})>)",
    re.DOTALL,
)
_OBJECT_STREAM = re.compile(rb"/ObjStm.{0,500}?stream\r?\n", re.DOTALL)
_ESCAPE = re.compile(rb"\\([0-7]{1,3}|\r\n|.)", re.DOTALL)
_MAX_STREAMS = 2000
_MAX_UNPACKED = 16 << 20


def pdf_links(data: bytes) -> Iterator[str]:
    for objects in _objects(data):
        for match in _URI.finditer(objects):
            if match[1]:
                written = _ESCAPE.sub(_unescape, match[1])
            else:
                digits = b"".join(match[2].split()).decode()
                written = bytes.fromhex(digits + "0" * (len(digits) % 2))
            # An encrypted file's strings are noise.
            if (href := charsets.decode(written).strip()).isprintable() and href[:4].isascii():
                yield href


def _objects(data: bytes) -> Iterator[bytes]:
    """The file itself, and each packed stream of objects."""
    yield data
    left = _MAX_UNPACKED
    streams = list(islice(_OBJECT_STREAM.finditer(data), _MAX_STREAMS))
    for stream, following in zip_longest(streams, streams[1:]):
        packed = memoryview(data)[stream.end() : following.start() if following else None]
        try:
            objects = zlib.decompressobj().decompress(packed, left)
        except zlib.error:
            objects = b""
            left -= min(1000 * len(packed), 1 << 20)
        yield objects
        if (left := left - len(objects)) <= 0:
            return


def _unescape(match: re.Match[bytes]) -> bytes:
    escaped = match[1]
    if escaped[:1] in b"01234567":
        return bytes([int(escaped, 8) & 0xFF])
    return b"" if escaped in (b"\r", b"\n", b"\r\n", b"r", b"n", b"t") else escaped
