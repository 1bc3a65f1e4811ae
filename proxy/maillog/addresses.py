"""A client's address, as a log line or a socket gives it."""

from proxy.envelope import IPAddress, parse_ip


def parse_address(text: str) -> IPAddress | None:
    return parse_ip(text.removeprefix("ipv6:"))


def is_this_machine(client: str | None) -> bool:
    """Whether the client is local. A mail without a client came through sendmail."""
    return client is None or client.startswith("127.") or client == "::1"
