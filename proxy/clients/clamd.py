"""The client for clamd. The `clamd` library blocks, so each scan runs in a thread."""

import asyncio
import io
import socket
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import chain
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
    """Asks one clamd. Its threads are its own, so that a slow clamd holds up no other work."""

    def __init__(self, settings: Clamav) -> None:
        self._address = str(settings.address)
        self._timeout = settings.timeout
        self._threads = ThreadPoolExecutor(_CONNECTIONS, "clamd")

    async def scan(self, raw: bytes, *, is_mail: bool = False) -> str | None:
        """The name of what clamd found, or None if the file is clean."""
        chunks = _Chunks(raw, _FIRST_FIELD if is_mail else b"")
        return await self._ask(lambda client: _signature_name(client, chunks))

    async def version(self) -> str:
        """clamd's version, with its signatures' number and date if they are the official ones."""
        version: str = await self._ask(_ClamdClient.version)
        if not version.startswith("ClamAV"):
            raise ScannerUnavailable(f"what listens at {self._address} does not answer as clamd")
        return version

    async def _ask(self, command: Callable[["_ClamdClient"], T]) -> T:
        deadline = time.monotonic() + self._timeout
        # A client holds one socket, so scans that shared a client would mix their answers.
        answer = self._threads.submit(lambda: command(_ClamdClient(self._address, deadline)))
        try:
            return await asyncio.wait_for(asyncio.wrap_future(answer), self._timeout)
        except (OSError, clamd.ClamdError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or str(error)[:200]
            if isinstance(error, TimeoutError) or time.monotonic() >= deadline:
                cause = f"no answer in {self._timeout:g} seconds"
        raise ScannerUnavailable(f"clamd at {self._address} is unavailable: {cause}")


def _signature_name(client: "_ClamdClient", chunks: "_Chunks") -> str | None:
    try:
        reply = client.instream(chunks)
    except clamd.BufferTooLongError:
        return TOO_LARGE
    if not reply:
        raise clamd.ResponseError("it closed the connection without a verdict")
    ((status, name),) = reply.values()
    if status == "ERROR":
        raise clamd.ResponseError(name)
    return str(name) if status == "FOUND" else None


class _Chunks:
    """A file for the library to send. It asks for 1 KB at a time, and gets 64."""

    def __init__(self, raw: bytes, prefix: bytes) -> None:
        chunks = (raw[start : start + _CHUNK] for start in range(0, len(raw), _CHUNK))
        self._chunks = chain([prefix + next(chunks, b"")], chunks)

    def read(self, _size: int) -> bytes:
        return next(self._chunks, b"")


class _ClamdClient(clamd.ClamdNetworkSocket):
    """The library's client with one private method replaced, which is why its version is pinned.

    Its own socket connects without a timeout and knows no IPv6. See also `_Socket.send`.
    """

    def __init__(self, address: str, deadline: float) -> None:
        super().__init__()
        self._deadline = deadline
        self.clamd_socket: Any = io.BytesIO()  # The library closes it even if none was opened.
        self._peers: list[tuple[Any, ...]] = [(socket.AF_UNIX, address)]
        if not address.startswith("/"):
            self._peers = [*socket.getaddrinfo(*HostPort.parse(address), type=socket.SOCK_STREAM)]

    def _init_socket(self) -> None:
        for family, *_, peer in self._peers:
            try:
                self.clamd_socket = _Socket(family, self._deadline)
                self.clamd_socket.connect(peer)
                return
            except OSError:
                self.clamd_socket.close()
                if peer == self._peers[-1][-1]:
                    raise


class _Socket(socket.socket):
    """A socket whose waits all end at one deadline."""

    def __init__(self, family: int, deadline: float) -> None:
        super().__init__(family)
        self._deadline, self._received = deadline, 0

    def _set_timeout(self) -> None:
        if (left := self._deadline - time.monotonic()) <= 0:
            raise TimeoutError
        self.settimeout(left)

    def connect(self, address: Any) -> None:
        if self.family != socket.AF_UNIX:
            self.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            self._set_timeout()
            with suppress(BlockingIOError):  # A Unix socket does not wait if clamd's queue is full.
                return super().connect(address)
            time.sleep(_BUSY_SECONDS)

    def send(self, data: Any, flags: int = 0) -> int:
        """Send all of it. The library does not check how much went out."""
        self._set_timeout()
        # Past its size limit clamd says so and hangs up. That answer must be read, or the mail
        # would look like an outage and be deferred for ever.
        with suppress(BrokenPipeError, ConnectionResetError):
            self.sendall(data, flags)
        return len(data)

    def recv_into(self, buffer: Any, nbytes: int = 0, flags: int = 0) -> int:
        self._set_timeout()
        self._received += (count := super().recv_into(buffer, nbytes, flags))
        if self._received > _LONGEST_ANSWER:
            raise clamd.ResponseError("its answer is too long to be clamd's")
        return count
