"""Receives syslog over UDP (RFC 5426) and TCP (RFC 6587), from the configured networks only."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

import structlog

from proxy.errors import InputError
from proxy.maillog.addresses import parse_address
from proxy.maillog.reading.files import MAX_LINE
from proxy.maillog.recent import Recent
from proxy.settings.logs import Logs
from proxy.times import HOUR

MAX_CONNECTIONS = 500
MAX_WAITING = 20_000
IDLE_SECONDS = HOUR

_LONGEST_FRAME = 1 << 17
_LENGTH = re.compile(rb"([1-9]\d{0,8}) (?=<)")

log = structlog.get_logger()


class Receiver:
    """A syslog server, which passes on each line from an allowed network."""

    def __init__(self, settings: Logs) -> None:
        self.waiting: asyncio.Queue[str] = asyncio.Queue(MAX_WAITING)
        """Once this is full, TCP senders must wait, and datagrams are dropped."""
        self.dropped = 0
        self._settings = settings
        self._connections: set[asyncio.Task[Any]] = set()
        self._refused: Recent[str, bool] = Recent(100)

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        address = self._settings.address
        async with AsyncExitStack() as stack:
            try:
                server = await asyncio.start_server(self._converse, *address)
                stack.push_async_callback(self._hang_up)
                stack.callback(server.close)
                udp, _ = await asyncio.get_running_loop().create_datagram_endpoint(
                    lambda: _Datagrams(self), local_addr=(address.host, address.port)
                )
            except OSError as error:
                raise InputError(f"cannot listen on {address}: {error.strerror}") from None
            stack.callback(udp.close)
            yield

    def admits(self, peer: str) -> bool:
        address = parse_address(peer)
        if address and any(address in network for network in self._settings.networks):
            return True
        if not self._refused.get(peer):
            self._refused.put(peer, True)
            log.warning("syslog refused", peer=peer, cause="not in logs.networks")
        return False

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task, peer = asyncio.current_task(), writer.get_extra_info("peername") or ("",)
        assert task
        self._connections.add(task)
        try:
            if self.admits(peer[0]) and len(self._connections) <= MAX_CONNECTIONS:
                async for frame in _frames(reader):
                    await self.waiting.put(_text(frame))
        except (OSError, ValueError) as error:
            log.warning("syslog connection closed", peer=peer[0], cause=str(error) or "idle")
        except asyncio.CancelledError:
            pass  # Only _hang_up cancels, and Python 3.11 would report it as a failure.
        finally:
            self._connections.discard(task)
            writer.close()

    async def _hang_up(self) -> None:
        for task in self._connections:
            task.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)


class _Datagrams(asyncio.DatagramProtocol):
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        if self._receiver.admits(addr[0]):
            try:
                self._receiver.waiting.put_nowait(_text(data))
            except asyncio.QueueFull:
                self._receiver.dropped += 1


async def _frames(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    """Split a TCP stream into messages. Each follows its length, or ends with a line feed."""
    buffer = b""
    while data := await asyncio.wait_for(reader.read(1 << 16), IDLE_SECONDS):
        buffer, start = buffer + data, 0
        while True:
            if counted := _LENGTH.match(buffer, start):
                begin, end = counted.end(), counted.end() + int(counted[1])
            else:
                begin, end = start, buffer.find(b"\n", start) + 1
            if not begin < end <= len(buffer):
                break
            if frame := buffer[begin:end].strip():
                yield frame
            start = end
        buffer = buffer[start:]
        if len(buffer) > _LONGEST_FRAME:
            raise ValueError(f"a message is longer than {_LONGEST_FRAME} bytes")
    if buffer.startswith(b"<"):
        yield buffer


def _text(frame: bytes) -> str:
    # One message is one line, whatever it holds.
    text = frame.decode(errors="replace")[: MAX_LINE + 1].replace("\ufeff", "")
    return text.rstrip(" \r\n\0").replace("\n", " ")
