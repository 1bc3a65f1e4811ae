"""Checks that Postfix connects to the filter from an address that the filter lets in."""

import socket
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv6Address, ip_address

from proxy.operations.doctor.check import Check, failed
from proxy.postfix.config import MasterService, Postfix, split_list
from proxy.settings import Settings

_Address = IPv4Address | IPv6Address


def of_transport(
    postfix: Postfix, settings: Settings, transport: MasterService, next_hops: str
) -> Iterator[Check]:
    hosts = (hop.removeprefix("inet:").rpartition(":")[0] for hop in split_list(next_hops))
    for target in (address for host in hosts for address in _addresses(host)):
        option = f"{transport.command}_bind_address{'6' if target.version == 6 else ''}"
        source = _source(postfix, transport, option, target.version)
        if not source or source.is_unspecified:
            continue
        give = f"Give {transport.name} in master.cf: -o {option}="
        if source.is_loopback and not target.is_loopback and not _is_this_machine(target):
            detail = f"it connects from {source}, and so cannot reach the filter on {target}"
            yield failed("postfix", detail, give)
        elif not any(source in network for network in settings.listen.networks):
            detail = (
                f"it connects from {source}, which is not in listen.networks, so all mail waits"
            )
            remedy = (
                f"{give}{target}" if target.is_loopback else f"Add {source} to listen.networks."
            )
            yield failed("postfix", detail, remedy)


def _source(
    postfix: Postfix, transport: MasterService, option: str, version: int
) -> _Address | None:
    """The source address, or None if the system chooses. See inet_interfaces in postconf(5)."""
    if bound := postfix.value(transport, option):
        return next(iter(_addresses(bound)), None)
    names = split_list(postfix.value(transport, "inet_interfaces"))
    if {"all", "loopback-only"} & set(names):
        return None
    own = list({a for name in names for a in _addresses(name) if a.version == version})
    return own[0] if len(own) == 1 and not own[0].is_loopback else None


def _addresses(host: str) -> list[_Address]:
    name = host.strip("[]").lower().removeprefix("ipv6:")
    try:
        found = socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return []
    return [ip_address(each[4][0]) for each in found]


def _is_this_machine(address: _Address) -> bool:
    with socket.socket(socket.AF_INET6 if address.version == 6 else socket.AF_INET) as unused:
        try:
            unused.bind((str(address), 0))
        except OSError:
            return False
    return True
