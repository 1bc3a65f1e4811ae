"""A client's address, as a log line or a socket gives it."""

from functools import lru_cache
from ipaddress import IPv6Address, IPv6Network

from proxy.envelope import IPAddress, parse_ip


def parse_address(text: str) -> IPAddress | None:
    return parse_ip(text.removeprefix("ipv6:"))


def subscriber_of(client: str) -> str:
    """An IPv4 address, or the /64 of an IPv6 one: what one customer of a provider gets."""
    return _ipv6_subscriber(client) if ":" in client else client


def network_of(client: str) -> str:
    """The /24 of an IPv4 address, or the /64 of an IPv6 one."""
    subscriber = subscriber_of(client)
    return subscriber if ":" in subscriber else f"{subscriber.rpartition('.')[0]}.0/24"


@lru_cache(maxsize=1024)
def _ipv6_subscriber(client: str) -> str:
    address = parse_address(client)
    if isinstance(address, IPv6Address):
        return str(IPv6Network((int(address), 64), strict=False))
    return str(address or client)


def is_this_machine(client: str | None) -> bool:
    """Whether the client is local. A mail without a client came through sendmail."""
    return client is None or client.startswith("127.") or client == "::1"
