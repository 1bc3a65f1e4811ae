"""Asks clamd about a mail."""

import asyncio
import io
import socket
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import clamd

from proxy.errors import TemporaryError
from proxy.settings.network import Clamav
from proxy.settings.section import HostPort

T = TypeVar("T")

TOO_LARGE = "Heuristics.Limits.Exceeded.StreamMaxLength"
"""Our name, in clamd's own style, for a mail that it would not take in whole."""

_THREADS = 8
_CHUNK = 1 << 16


class ScannerUnavailable(TemporaryError):
    """clamd is down, slow or in trouble, so the mail was not scanned."""


class Scanner:
    def __init__(self, settings: Clamav) -> None:
        self._address = str(settings.address)
        self._timeout = settings.timeout
        # Threads of its own, so that a hanging clamd cannot starve other work of them.
        self._threads = ThreadPoolExecutor(_THREADS, "clamd")

    async def scan(self, raw: bytes) -> str | None:
        """The name of what clamd found, or None if the mail is clean."""
        return await self._ask(lambda client: client.verdict_on(raw))

    async def version(self) -> str:
        """clamd's version, with its signatures' number and date if they are the official ones."""
        version: str = await self._ask(lambda client: client.version())
        if not version.startswith("ClamAV"):
            raise ScannerUnavailable(f"what listens at {self._address} does not answer as clamd")
        return version

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def _ask(self, question: Callable[["_Client"], T]) -> T:
        # The library's client keeps its socket in an attribute, so each question needs its own.
        client = _Client(self._address, time.monotonic() + self._timeout)
        try:
            async with asyncio.timeout(self._timeout):
                loop = asyncio.get_running_loop()
                return await loop.run_in_executor(self._threads, question, client)
        except TimeoutError:
            cause = f"no answer in {self._timeout:g} seconds"
        except OSError as error:
            cause = error.strerror or str(error)
        except (clamd.ClamdError, UnicodeError) as error:
            cause = str(error)[:200]
        raise ScannerUnavailable(f"clamd at {self._address} is unavailable: {cause}")


class _Client(clamd.ClamdNetworkSocket):
    """The library's client, with IPv6, Unix sockets and a deadline that covers connecting."""

    def __init__(self, address: str, deadline: float) -> None:
        self._address = address
        self.clamd_socket = _Connection(deadline)

    def verdict_on(self, raw: bytes) -> str | None:
        try:
            reply = self.instream(_LargeChunks(raw))
        except clamd.BufferTooLongError:
            return TOO_LARGE
        if not reply:
            raise clamd.ResponseError("it closed the connection without a verdict")
        ((status, name),) = reply.values()
        if status == "ERROR":
            raise clamd.ResponseError(name)
        return str(name) if status == "FOUND" else None

    def _init_socket(self) -> None:
        self.clamd_socket.connect(self._address)


class _Connection:
    """What the library needs of a socket."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._socket: socket.socket | None = None

    def connect(self, address: str) -> None:
        if address.startswith("/"):
            self._socket = socket.socket(socket.AF_UNIX)
            self._timed().connect(address)
        else:
            self._socket = socket.create_connection(HostPort.parse(address), self._seconds_left())
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, data: bytes) -> None:
        # The library overlooks a partial send. And past its size limit clamd says so and hangs up:
        # that reply must be read, or the mail would look like an outage and be deferred for ever.
        with suppress(BrokenPipeError, ConnectionResetError):
            self._timed().sendall(data)

    def makefile(self, mode: Any) -> Any:
        return self._timed().makefile(mode)

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def _timed(self) -> socket.socket:
        assert self._socket
        self._socket.settimeout(self._seconds_left())
        return self._socket

    def _seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.001)


class _LargeChunks(io.BytesIO):
    """The library asks for a kilobyte at a time, and makes a system call for each."""

    def read(self, size: int | None = None, /) -> bytes:
        return super().read(_CHUNK)
