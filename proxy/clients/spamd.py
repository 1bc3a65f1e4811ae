"""Asks SpamAssassin's spamd about a mail."""

import asyncio
import re
from contextlib import closing
from dataclasses import dataclass

from proxy.errors import TemporaryError
from proxy.settings.network import Spamd
from proxy.settings.section import HostPort

TIMEOUT = 25
_MAX_REPLY = 1 << 16
_STATUS = re.compile(r"SPAMD/\d+\.\d+ +0 ")
_NUMBER = r"-?\d+(?:\.\d+)?"
_VERDICT = re.compile(rf"^Spam: *(true|yes|false|no) *; *({_NUMBER}) */ *({_NUMBER})", re.I | re.M)


class SpamdUnavailable(TemporaryError):
    """spamd is down, slow or in trouble."""


@dataclass(frozen=True, slots=True)
class SpamdResult:
    """spamd's verdict on a mail, and the rules that fired."""

    spam: bool
    score: float
    threshold: float
    rules: tuple[str, ...]


async def opinion_on(raw: bytes, settings: Spamd) -> SpamdResult:
    request = b"SYMBOLS SPAMC/1.5\r\nContent-length: %d\r\n\r\n%b" % (len(raw), raw)
    head, _, body = (await _exchange(request, settings)).partition("\r\n\r\n")
    if not (verdict := _VERDICT.search(head)):
        raise SpamdUnavailable(f"spamd at {settings.address} gave no verdict")
    spam = verdict[1].lower() in ("true", "yes")
    return SpamdResult(spam, float(verdict[2]), float(verdict[3]), tuple(re.findall(r"\w+", body)))


async def ping(settings: Spamd) -> None:
    """Raises SpamdUnavailable unless spamd answers."""
    await _exchange(b"PING SPAMC/1.5\r\n\r\n", settings)


async def _exchange(request: bytes, settings: Spamd) -> str:
    try:
        async with asyncio.timeout(TIMEOUT):
            reader, writer = await _connect(str(settings.address))
            with closing(writer):
                writer.write(request)
                writer.write_eof()  # spamd reads by lines, and would wait for the last one to end.
                reply = (await _read_to_end(reader)).decode("latin-1")
    except OSError as error:
        cause = str(error) or f"no answer in {TIMEOUT} seconds"
    else:
        if _STATUS.match(reply):
            return reply
        cause = f"it answered {reply[:80].strip()!r}"
    raise SpamdUnavailable(f"spamd at {settings.address} is unavailable: {cause}")


async def _connect(address: str) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    if address.startswith("/"):
        return await asyncio.open_unix_connection(address)
    return await asyncio.open_connection(*HostPort.parse(address))


async def _read_to_end(reader: asyncio.StreamReader) -> bytes:
    try:
        return await reader.readexactly(_MAX_REPLY)
    except asyncio.IncompleteReadError as end:
        return end.partial
