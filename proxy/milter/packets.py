"""The packets of the milter protocol, version 6: a length, a command byte, and its data."""

import struct
from collections.abc import Iterator
from enum import IntFlag
from functools import lru_cache

from proxy.reply import Reply

VERSION = 6
MAX_PACKET = 1 << 20  # Postfix sends at most 64 KiB at a time.

_LENGTH = struct.Struct("!I")
_OPTIONS = struct.Struct("!III")
_ADD_HEADERS, _SET_MACROS = 0x01, 0x100
# Asked for by stage, so that a site's own `milter_*_macros` cannot hide them.
_MACROS = {
    0: b"j {daemon_name}",
    1: b"{tls_version}",
    2: b"{auth_authen} {mail_addr}",
    3: b"{rcpt_addr}",
    5: b"i",
}


class ProtocolError(Exception):
    """The peer does not speak the protocol. The message never quotes it."""


class Option(IntFlag):
    """What we ask of the mail server: libmilter's SMFIP flags."""

    NO_END_OF_HEADER = 0x40
    NO_REPLY_TO_HEADER = 0x80
    NO_UNKNOWN = 0x100
    NO_DATA = 0x200
    NO_REPLY_TO_CONNECT = 0x1000
    NO_REPLY_TO_HELO = 0x2000
    NO_REPLY_TO_MAIL = 0x4000
    NO_REPLY_TO_RCPT = 0x8000
    NO_REPLY_TO_BODY = 0x80000
    LEADING_SPACE = 0x100000


_ALL_OPTIONS = sum(Option)


class PacketReader:
    """Cuts a stream into packets, wherever its pieces end."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, arrived: bytes) -> Iterator[tuple[bytes, bytes]]:
        """The command and the data of each packet that is now whole."""
        stream, start = self._rest + arrived, 0
        while (command_at := start + _LENGTH.size) <= len(stream):
            (length,) = _LENGTH.unpack_from(stream, start)
            if not 0 < length <= MAX_PACKET:
                raise ProtocolError(f"a packet of {length} bytes")
            if command_at + length > len(stream):
                break
            start = command_at + length
            yield stream[command_at : command_at + 1], stream[command_at + 1 : start]
        self._rest = stream[start:]


def strings(data: bytes, at_least: int) -> list[str]:
    """The strings in a packet, each of which ends with NUL."""
    *found, unended = data.decode(errors="surrogateescape").split("\0")
    if unended or len(found) < at_least:
        raise ProtocolError("a packet lacks one of its strings")
    return found


def packet(command: bytes, data: bytes = b"") -> bytes:
    return _LENGTH.pack(len(data) + 1) + command + data


CONTINUE = packet(b"c")


@lru_cache(4)
def negotiate(offer: bytes) -> tuple[Option, bytes]:
    """The options that both sides know, and the packet that says so."""
    if len(offer) < _OPTIONS.size:
        raise ProtocolError("the offer of options is too short")
    version, actions, options = _OPTIONS.unpack_from(offer)
    actions &= _ADD_HEADERS | _SET_MACROS
    agreed = Option(options & _ALL_OPTIONS)
    data = _OPTIONS.pack(min(version, VERSION), actions, agreed)
    if actions & _SET_MACROS:
        data += b"".join(_LENGTH.pack(stage) + names + b"\0" for stage, names in _MACROS.items())
    return agreed, packet(b"O", data)


def refusal(reply: Reply) -> bytes:
    """The mail server reads the text as a format, so each percent sign is doubled."""
    return packet(b"y", str(reply).replace("%", "%%").encode() + b"\0")


def field_on_top(field: bytes, options: Option) -> bytes:
    """Insert a whole field above all others. In this protocol a fold is a bare LF."""
    name, _, value = field.replace(b"\r\n", b"\n").rstrip(b"\n").partition(b":")
    value = value if Option.LEADING_SPACE in options else value.lstrip()
    return packet(b"i", _LENGTH.pack(0) + name + b"\0" + value + b"\0")
