"""The listening sockets. The supervisor holds them, so they outlive any worker and any reload."""

import asyncio
import errno
import os
import socket
from collections.abc import Iterator
from pathlib import Path

import structlog

from proxy.errors import InputError
from proxy.settings import Settings
from proxy.settings.section import HostPort

_BACKLOG = 1024
_SETTING_OF = {
    "listen": "listen.address",
    "submission": "listen.submission_address",
    "metrics": "metrics.address",
    "milter": "milter.address",
    "check": "check.address",
}

log = structlog.get_logger()


class Listeners:
    """The open sockets, by their address."""

    def __init__(self) -> None:
        self._sockets: dict[HostPort | Path, socket.socket] = {}

    def __iter__(self) -> Iterator[socket.socket]:
        return iter(self._sockets.values())

    def open(self, settings: Settings) -> None:
        """Listen also wherever these settings say."""
        taken: dict[HostPort | Path, str] = {settings.reinject.address: "reinject.address"}
        for purpose, address in _wanted(settings).items():
            name = _SETTING_OF[purpose]
            if taken.setdefault(address, name) != name:
                raise InputError(f"{name} and {taken[address]} are both {address}")
            if address not in self._sockets:
                self._sockets[address] = _listen(address, name)

    def of(self, settings: Settings) -> dict[str, socket.socket]:
        return {purpose: self._sockets[address] for purpose, address in _wanted(settings).items()}

    def addresses(self, settings: Settings) -> dict[str, str]:
        return {purpose: _name_of(each) for purpose, each in self.of(settings).items()}

    def keep_only(self, settings: Settings) -> None:
        for address in self._sockets.keys() - _wanted(settings).values():
            self._sockets.pop(address).close()

    def close(self) -> None:
        while self._sockets:
            self._sockets.popitem()[1].close()


async def readable(listener: socket.socket) -> None:
    loop, waiting = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(listener.fileno(), waiting.set)
    try:
        await waiting.wait()
    finally:
        loop.remove_reader(listener.fileno())


async def accept_waiting(listener: socket.socket) -> tuple[socket.socket, str | None] | None:
    """A connection and its peer, which a Unix socket lacks. None if another worker has taken it."""
    try:
        connection, peer = listener.accept()
    except (BlockingIOError, ConnectionAbortedError):
        return None
    except OSError as error:
        log.error("cannot accept a connection", error=error.strerror)
        await asyncio.sleep(1)
        return None
    return connection, None if listener.family == socket.AF_UNIX else peer[0]


def _name_of(listener: socket.socket) -> str:
    name = listener.getsockname()
    return name if isinstance(name, str) else str(HostPort(*name[:2]))


def _wanted(settings: Settings) -> dict[str, HostPort | Path]:
    listen = settings.listen
    addresses = (
        listen.address,
        listen.submission_address,
        settings.metrics.address,
        settings.milter.address,
        settings.check.address,
    )
    return {name: address for name, address in zip(_SETTING_OF, addresses, strict=True) if address}


def _listen_on_path(path: Path, setting: str) -> socket.socket:
    """Like loopback, the socket is open to all who can reach it. Its folder may narrow that."""
    listener = socket.socket(socket.AF_UNIX)
    listener.setblocking(False)
    try:
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            if path.is_socket() and probe.connect_ex(str(path)) == errno.ECONNREFUSED:
                path.unlink()  # A server that has stopped left it.
        listener.bind(str(path))
        path.chmod(0o666)
        listener.listen(_BACKLOG)
    except (OSError, ValueError) as error:
        listener.close()
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {path} ({setting}): {cause}") from None
    return listener


def _listen(address: HostPort | Path, setting: str) -> socket.socket:
    if isinstance(address, Path):
        return _listen_on_path(address, setting)
    try:
        # For a name such as localhost, IPv4 comes first: that is what Postfix is usually told.
        family, *_, where = min(socket.getaddrinfo(*address, type=socket.SOCK_STREAM))
        both = family == socket.AF_INET6 and address.host == "::"
        listener = socket.create_server(where, family=family, backlog=_BACKLOG, dualstack_ipv6=both)
    except (OSError, ValueError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "there is no such host"
        raise InputError(f"cannot listen on {address} ({setting}): {cause}") from None
    listener.setblocking(False)
    return listener
