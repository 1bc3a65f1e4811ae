"""What we are told about a mail beside its bytes.

Addresses and parameters are kept as they were spelt, decoded as UTF-8 with `surrogateescape`,
so that they can go on byte for byte.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from typing import NamedTuple

IPAddress = IPv4Address | IPv6Address


@dataclass(frozen=True, slots=True)
class Client:
    """The host that handed a mail to the site."""

    address: IPAddress | None = None
    name: str | None = None
    """Its verified reverse DNS name; None if it has none, or if nobody looked."""
    helo: str | None = None

    @property
    def spelt(self) -> str | None:
        """Its address as text."""
        return str(self.address) if self.address else None


class Recipient(NamedTuple):
    """One RCPT command."""

    address: str
    parameters: tuple[str, ...] = ()
    """The words after the address in RCPT, such as `NOTIFY=NEVER`."""


@dataclass(frozen=True, slots=True)
class Envelope:
    """What the SMTP session said about a mail."""

    sender: str | None = None
    """Empty for the null sender; None for saved mail, which has no envelope."""
    recipients: tuple[Recipient, ...] = ()
    parameters: tuple[str, ...] = ()
    """The words after the address in MAIL, such as `BODY=8BITMIME`."""
    xforward: tuple[tuple[str, str], ...] = ()
    """XFORWARD attributes: the name in capitals, and the value as it came, still in xtext."""
    client: Client | None = None
    """What XFORWARD says of the client; None without XFORWARD."""
    queue_id: str | None = None
    source_local: bool = False
    """XFORWARD said SOURCE=LOCAL."""
    submission: bool = False
    """It arrived on the submission port."""
    login: str | None = None
    """The name under which the client signed in. XFORWARD does not carry it."""


@dataclass(frozen=True, slots=True)
class Origin:
    """Whose mail it is, worked out from the envelope and the Received chain."""

    sender: str | None = None
    """The envelope sender or, for saved mail, the Return-Path; empty if null, None if unknown."""
    client: Client | None = None
    own_user: bool = False
    """It is our own user's mail. No header can make it so."""
    from_headers: bool = False
    """The client was read from the Received chain, and not reported by Postfix."""


class Direction(StrEnum):
    """Which way a mail passes through the site."""

    INCOMING = "incoming"
    OUTGOING = "outgoing"  # From our own user, to at least one outside recipient.
    INTERNAL = "internal"  # From our own user, to local recipients only.


def parse_ip(text: str) -> IPAddress | None:
    """The address in the text, or None. An IPv4-mapped address is given as IPv4."""
    text = text.partition("%")[0]  # An IPv6 zone may be any text, so it must not be stored.
    try:
        address = ip_address(text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def in_networks(address: IPAddress | None, networks: Iterable[IPv4Network | IPv6Network]) -> bool:
    """False without an address. An IPv4-mapped address counts as IPv4."""
    plain = getattr(address, "ipv4_mapped", None) or address
    return plain is not None and any(plain in network for network in networks)


def domain_of(address: str) -> str:
    """The part after the last @, in lower case; empty if there is none."""
    _, at, domain = address.rpartition("@")
    return domain.lower().rstrip(".") if at else ""


def has_line_break(command: str) -> bool:
    """Whether it holds CR, LF or NUL, at each of which a server may take the line to end."""
    return "\r" in command or "\n" in command or "\0" in command


def from_xtext(value: str) -> str:
    """Decode RFC 3461's xtext. A plus that starts no escape stands for itself."""
    raw = value.encode(errors="surrogateescape")
    decoded = re.sub(rb"\+([0-9A-Fa-f]{2})", lambda match: bytes([int(match[1], 16)]), raw)
    return decoded.decode(errors="surrogateescape")


def parameter(words: Iterable[str], keyword: str) -> str | None:
    """The value of a parameter of MAIL or RCPT; empty if it has none, None if it is absent."""
    for word in words:
        name, _, value = word.partition("=")
        if name.upper() == keyword:
            return value
    return None
