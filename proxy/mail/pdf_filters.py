"""Undoes the filters of a PDF stream (ISO 32000, section 7.4), within an allowance."""

import base64
import re
import zlib
from collections.abc import Callable

from proxy.mail.budget import Allowance, PartlyRead

_SLOW = 32  # A byte that Python works on costs about as much as this many that zlib does.
_CHUNK = 1 << 14
_NOT_HEX = bytes(set(range(256)) - set(b"0123456789abcdefABCDEF"))
_NAME = re.compile(rb"/([A-Za-z0-9]+)")
_LAYOUT = re.compile(rb"/(Predictor|Columns|Colors|BitsPerComponent)\s+(\d{1,9})")
_LZW_CLEAR, _LZW_END, _LZW_CODES = 256, 257, 4096
_USUAL_ZLIB_START = b"x"
_RUN_END = 128
_NO_PREDICTOR, _FIRST_PNG_PREDICTOR = 1, 10


def decode_stream(dictionary: bytes, data: bytes, allowance: Allowance) -> bytes:
    """Raises PartlyRead where that fails. The dictionary's names must have no escapes."""
    layout = {name: int(value) for name, value in _LAYOUT.findall(dictionary)}
    filters = [_FILTERS[name] for name in _NAME.findall(dictionary) if name in _FILTERS]
    if not filters and (b"/Filter" in dictionary or data.startswith(_USUAL_ZLIB_START)):
        filters = [_inflate]  # Another object may name the filter, and this is the usual one.
    try:
        for undo in filters:
            allowance.spend(len(data) * (1 if undo is _inflate else _SLOW))
            data = undo(data, allowance)
        return _without_predictor(data, layout, allowance)
    except (zlib.error, ValueError, LookupError) as error:
        raise PartlyRead from error


def from_hex(digits: bytes) -> bytes:
    digits = digits.partition(b">")[0].translate(None, _NOT_HEX)
    return bytes.fromhex(digits.decode() + "0" * (len(digits) % 2))


def _from_ascii85(data: bytes, _: Allowance) -> bytes:
    return base64.a85decode(data.partition(b"~")[0], ignorechars=b"\0\t\n\f\r ")


def _inflate(data: bytes, allowance: Allowance) -> bytes:
    # Readers pass over a wrong checksum, so zlib is given neither that nor the header.
    inflater, unpacked = zlib.decompressobj(-zlib.MAX_WBITS), bytearray()
    for start in range(2, len(data), _CHUNK):
        packed = data[start : start + _CHUNK]
        while not inflater.eof:
            allowance.spend(_CHUNK)  # In advance, since damage may show only at the end.
            unpacked += (piece := inflater.decompress(packed, _CHUNK))
            allowance.left += _CHUNK - len(piece)
            packed = inflater.unconsumed_tail
            if len(piece) < _CHUNK:
                break
    return bytes(unpacked)


def _from_runs(data: bytes, allowance: Allowance) -> bytes:
    unpacked, at = bytearray(), 0
    while at < len(data) and (length := data[at]) != _RUN_END:
        end = at + 2 + (length if length < _RUN_END else 0)
        piece = data[at + 1 : end] * (1 if length < _RUN_END else 257 - length)
        allowance.spend(len(piece))
        unpacked += piece
        at = end
    return bytes(unpacked)


def _from_lzw(data: bytes, allowance: Allowance) -> bytes:
    table = [bytes([byte]) for byte in range(256)] + [b"", b""]
    unpacked, previous = bytearray(), b""
    bits = count = 0
    for byte in data:
        bits, count = bits << 8 | byte, count + 8
        if count < (width := min(12, (len(table) + 1).bit_length())):
            continue
        count -= width
        code, bits = divmod(bits, 1 << count)
        if code == _LZW_END:
            break
        if code == _LZW_CLEAR:
            del table[_LZW_END + 1 :]
            previous = b""
            continue
        piece = previous + previous[:1] if code == len(table) else table[code]
        if previous and len(table) < _LZW_CODES:
            table.append(previous + piece[:1])
        allowance.spend(len(piece))
        unpacked += piece
        previous = piece
    return bytes(unpacked)


def _without_predictor(data: bytes, layout: dict[bytes, int], allowance: Allowance) -> bytes:
    predictor = layout.get(b"Predictor", _NO_PREDICTOR)
    if predictor == _NO_PREDICTOR:
        return data
    if predictor < _FIRST_PNG_PREDICTOR:
        raise PartlyRead
    allowance.spend(_SLOW * len(data))
    bits = layout.get(b"Colors", 1) * layout.get(b"BitsPerComponent", 8)
    pixel = min(len(data), (bits + 7) // 8)
    width = min(len(data), (bits * layout.get(b"Columns", 1) + 7) // 8)
    restored, above = bytearray(), bytearray(width)
    for start in range(0, len(data), width + 1):
        predict, row = _PNG_PREDICTORS[data[start]], bytearray(data[start + 1 : start + 1 + width])
        for at in range(len(row)):
            left, corner = (row[at - pixel], above[at - pixel]) if at >= pixel else (0, 0)
            row[at] = (row[at] + predict(left, above[at], corner)) & 0xFF
        restored += row
        above = row
    return bytes(restored)


def _paeth(left: int, up: int, corner: int) -> int:
    return min((left, up, corner), key=lambda value: abs(left + up - corner - value))


_PNG_PREDICTORS: tuple[Callable[[int, int, int], int], ...] = (
    lambda left, up, corner: 0,
    lambda left, up, corner: left,
    lambda left, up, corner: up,
    lambda left, up, corner: (left + up) // 2,
    _paeth,
)
_FILTERS: dict[bytes, Callable[[bytes, Allowance], bytes]] = {
    **dict.fromkeys((b"FlateDecode", b"Fl"), _inflate),
    **dict.fromkeys((b"ASCIIHexDecode", b"AHx"), lambda data, _: from_hex(data)),
    **dict.fromkeys((b"ASCII85Decode", b"A85"), _from_ascii85),
    **dict.fromkeys((b"RunLengthDecode", b"RL"), _from_runs),
    **dict.fromkeys((b"LZWDecode", b"LZW"), _from_lzw),
}
