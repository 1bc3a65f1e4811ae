"""7z archives, unpacked with the standard library's LZMA."""

import bz2
import lzma
import struct
from collections.abc import Iterator

from proxy.mail.archives.member import Member, Trait
from proxy.mail.archives.seven_zip_header import Coder, Folder, HeaderReader, Id
from proxy.mail.archives.streams import (
    Inflater,
    PastLimit,
    Slice,
    Stream,
    Unpacking,
    Window,
    dictionary_size,
    lzma_filter,
)
from proxy.mail.budget import Budget
from proxy.mail.ole import Damaged

_START = 32
_COPY, _DELTA, _LZMA, _LZMA2 = b"\0", b"\x03", b"\x03\x01\x01", b"\x21"
_DEFLATE, _BZIP2, _AES = b"\x04\x01\x08", b"\x04\x02\x02", b"\x06\xf1\x07\x01"
_BRANCH_FILTERS = {
    b"\x03\x03\x01\x03": lzma.FILTER_X86,
    b"\x03\x03\x05\x01": lzma.FILTER_ARM,
    b"\x03\x03\x07\x01": lzma.FILTER_ARMTHUMB,
}


def seven_zip_members(data: bytes, budget: Budget) -> Iterator[Member | Trait]:
    if len(data) < _START:
        raise Damaged
    offset, length = struct.unpack_from("<QQ", data, 12)
    header = HeaderReader(data[_START + offset : _START + offset + length], budget)
    if not length:
        return
    if header.accept(Id.ENCODED_HEADER):
        packed = next(iter(header.streams()), Folder())
        if isinstance(stream := _open(data, packed, budget), Trait):
            yield stream
            return
        if not budget.allows("archive_file_bytes", size := sum(packed.sizes)):
            raise PastLimit
        header = HeaderReader(stream.read(size), budget)
    header.expect(Id.HEADER)
    folders = header.streams() if header.accept(Id.STREAMS) else []
    filled, empty = header.files()
    yield from (Member((name,), Slice(b"")) for name in empty)
    names = iter(filled)
    for folder in folders:
        yield from _files(_open(data, folder, budget), folder.sizes, names)


def _files(stream: Stream | Trait, sizes: list[int], names: Iterator[str]) -> Iterator[Member]:
    previous: Window | None = None
    for size, name in zip(sizes, names, strict=False):
        try:
            if previous:
                previous.skip_rest()
        except Damaged:
            stream = Trait.UNREADABLE
        content = stream if isinstance(stream, Trait) else Window(stream, size)
        previous = content if isinstance(content, Window) else None
        yield Member((name,), content)


def _open(data: bytes, folder: Folder, budget: Budget) -> Stream | Trait:
    methods = [coder.method for coder in folder.coders]
    packed = Slice(data, _START + folder.start, _START + folder.end)
    if _AES in methods:
        return Trait.ENCRYPTED
    if methods == [_COPY]:
        return packed
    if methods in ([_DEFLATE], [_BZIP2]):
        return Unpacking(packed, Inflater if _DEFLATE in methods else bz2.BZ2Decompressor, budget)
    try:
        filters = [_filter(coder, budget) for coder in reversed(folder.coders)]
        return Unpacking(
            packed, lambda: lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters), budget
        )
    except (LookupError, ValueError, struct.error, lzma.LZMAError):
        return Trait.UNREADABLE


def _filter(coder: Coder, budget: Budget) -> dict[str, int]:
    if coder.method == _LZMA:
        return lzma_filter(coder.properties, budget)
    if coder.method == _LZMA2:
        stated = (2 | coder.properties[0] & 1) << (coder.properties[0] // 2 + 11)
        return {"id": lzma.FILTER_LZMA2, "dict_size": dictionary_size(stated, budget)}
    if coder.method == _DELTA:
        return {"id": lzma.FILTER_DELTA, "dist": coder.properties[0] + 1}
    return {"id": _BRANCH_FILTERS[coder.method]}
