"""A client's address, as a log line or a socket gives it."""

from ipaddress import IPv6Address, ip_address

from proxy.envelope import IPAddress


def parse_address(text: str) -> IPAddress | None:
    try:
        # A zone after % may be any text, which must not reach a table.
        address = ip_address(text.removeprefix("ipv6:").partition("%")[0])
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address


def is_this_machine(client: str | None) -> bool:
    """Mail without a client came through sendmail."""
    return client is None or client.startswith("127.") or client == "::1"
