"""The listening sockets. The supervisor holds them, so they outlive any worker and any reload."""

import os
import socket
from collections.abc import Iterator

from proxy.errors import InputError
from proxy.settings import Settings
from proxy.settings.section import HostPort

_BACKLOG = 1024
_SETTING_OF = {
    "listen": "listen.address",
    "submission": "listen.submission_address",
    "metrics": "metrics.address",
    "milter": "milter.address",
}


class Listeners:
    """The open sockets, by their address."""

    def __init__(self) -> None:
        self._sockets: dict[HostPort, socket.socket] = {}

    def __iter__(self) -> Iterator[socket.socket]:
        return iter(self._sockets.values())

    def open(self, settings: Settings) -> None:
        """Listen also wherever these settings say."""
        taken = {settings.reinject.address: "reinject.address"}
        for purpose, address in _wanted(settings).items():
            name = _SETTING_OF[purpose]
            if taken.setdefault(address, name) != name:
                raise InputError(f"{name} and {taken[address]} are both {address}")
            if address not in self._sockets:
                self._sockets[address] = _listen(address, name)

    def of(self, settings: Settings) -> dict[str, socket.socket]:
        return {purpose: self._sockets[address] for purpose, address in _wanted(settings).items()}

    def addresses(self, settings: Settings) -> dict[str, str]:
        sockets = self.of(settings).items()
        return {purpose: str(HostPort(*each.getsockname()[:2])) for purpose, each in sockets}

    def keep_only(self, settings: Settings) -> None:
        for address in self._sockets.keys() - _wanted(settings).values():
            self._sockets.pop(address).close()

    def close(self) -> None:
        while self._sockets:
            self._sockets.popitem()[1].close()


def _wanted(settings: Settings) -> dict[str, HostPort]:
    listen = settings.listen
    addresses = (
        listen.address,
        listen.submission_address,
        settings.metrics.address,
        settings.milter.address,
    )
    return {name: address for name, address in zip(_SETTING_OF, addresses, strict=True) if address}


def _listen(address: HostPort, setting: str) -> socket.socket:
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
