"""Asks clamd about a mail.

The `clamd` library words the questions and reads the answers, and the event loop carries them.
The library's own sockets block, and a thread for each scan would double what a scan costs us.
"""

import asyncio
import io
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

import clamd

from proxy.errors import TemporaryError
from proxy.settings.network import Clamav
from proxy.settings.section import HostPort

T = TypeVar("T")

TOO_LARGE = "Heuristics.Limits.Exceeded.StreamMaxLength"
"""Our name, in clamd's own style, for a mail that it would not take in whole."""

_CONNECTIONS = 8
_CHUNK = 1 << 16
_LONGEST_ANSWER = 4096
_BUSY_SECONDS = 0.02
# clamd tells a mail by its first bytes, and decodes nothing if it does not know the first field.
_FIRST_FIELD = b"Received: by checkspam\r\n"


class ScannerUnavailable(TemporaryError):
    """clamd is down, slow or in trouble, so the mail was not scanned."""


class Scanner:
    def __init__(self, settings: Clamav) -> None:
        self._address = str(settings.address)
        self._timeout = settings.timeout
        self._turns = asyncio.Semaphore(_CONNECTIONS)

    async def scan(self, raw: bytes) -> str | None:
        """The name of what clamd found, or None if the file is clean."""
        return await self._ask(_scan_question(raw), _Client.verdict)

    async def scan_mail(self, raw: bytes) -> str | None:
        """Like `scan`, for bytes that clamd must read as a mail."""
        return await self._ask(_scan_question(raw, _FIRST_FIELD), _Client.verdict)

    async def version(self) -> str:
        """clamd's version, with its signatures' number and date if they are the official ones."""
        (client := _Client()).version()
        version: str = await self._ask(client.sent, _Client.version)
        if not version.startswith("ClamAV"):
            raise ScannerUnavailable(f"what listens at {self._address} does not answer as clamd")
        return version

    async def _ask(self, question: Iterable[bytes], read: Callable[["_Client"], T]) -> T:
        try:
            async with asyncio.timeout(self._timeout), self._turns:
                with await _connect(self._address) as connection:
                    return read(_Client(await _exchange(connection, question)))
        except TimeoutError:
            cause = f"no answer in {self._timeout:g} seconds"
        except OSError as error:
            cause = error.strerror or str(error)
        except (clamd.ClamdError, UnicodeError) as error:
            cause = str(error)[:200]
        raise ScannerUnavailable(f"clamd at {self._address} is unavailable: {cause}")


class _Client(clamd.ClamdNetworkSocket):
    """The library's client as its own socket: it keeps what is sent, and reads a given answer."""

    def __init__(self, answer: bytes = b"") -> None:
        self.sent: list[bytes] = []
        self._answer = answer

    def verdict(self) -> str | None:
        try:
            reply = self.instream(io.BytesIO())
        except clamd.BufferTooLongError:
            return TOO_LARGE
        if not reply:
            raise clamd.ResponseError("it closed the connection without a verdict")
        ((status, name),) = reply.values()
        if status == "ERROR":
            raise clamd.ResponseError(name)
        return str(name) if status == "FOUND" else None

    @property
    def clamd_socket(self) -> Any:
        return self

    def send(self, data: bytes) -> None:
        self.sent.append(data)

    def _recv_response(self) -> str:
        return self._answer.partition(b"\n")[0].decode().strip()

    def _init_socket(self) -> None:
        """There is nothing to open."""

    def _close_socket(self) -> None:
        """There is nothing to close."""


class _LargeChunks(io.BytesIO):
    """The library asks for a kilobyte at a time."""

    def read(self, size: int | None = None, /) -> bytes:
        return super().read(_CHUNK)


def _scan_question(raw: bytes, prefix: bytes = b"") -> Iterator[bytes]:
    """Worded a chunk at a time, so that a large mail is not held twice.

    The command and the end go out with a chunk: each would cost a system call and wake clamd.
    """
    starts = range(0, len(raw) or 1, _CHUNK)
    for start in starts:
        chunk = (b"" if start else prefix) + raw[start : start + _CHUNK]
        (client := _Client()).instream(_LargeChunks(chunk))
        command, *chunks, end = client.sent
        yield b"".join([b"" if start else command, *chunks, end if start == starts[-1] else b""])


async def _exchange(connection: socket.socket, question: Iterable[bytes]) -> bytes:
    loop = asyncio.get_running_loop()
    # Past its size limit clamd says so and hangs up. That answer must be read, or the mail would
    # look like an outage and be deferred for ever.
    with suppress(BrokenPipeError, ConnectionResetError):
        for piece in question:
            await loop.sock_sendall(connection, piece)
    answer = b""
    while b"\n" not in answer and (more := await loop.sock_recv(connection, _LONGEST_ANSWER)):
        answer += more
        if len(answer) > _LONGEST_ANSWER:
            raise clamd.ResponseError("its answer is too long to be clamd's")
    return answer


async def _connect(address: str) -> socket.socket:
    if address.startswith("/"):
        return await _connect_to(socket.AF_UNIX, address)
    host, port = HostPort.parse(address)
    *others, last = await asyncio.get_running_loop().getaddrinfo(
        host, port, type=socket.SOCK_STREAM
    )
    for family, *_, place in others:
        with suppress(OSError):
            return await _connect_to(family, place)
    return await _connect_to(last[0], last[-1])


async def _connect_to(family: int, place: Any) -> socket.socket:
    connection = socket.socket(family)
    try:
        connection.setblocking(False)
        if family != socket.AF_UNIX:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await asyncio.get_running_loop().sock_connect(connection, place)
            return connection
        while True:
            # A Unix socket connects at once, or says that clamd's queue is full.
            try:
                connection.connect(place)
                return connection
            except BlockingIOError:
                await asyncio.sleep(_BUSY_SECONDS)
    except BaseException:
        connection.close()
        raise
