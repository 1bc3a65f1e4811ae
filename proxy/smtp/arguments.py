"""Reads the arguments of MAIL, RCPT and XFORWARD, and respells nothing."""

import re
from collections.abc import Mapping
from dataclasses import replace
from ipaddress import ip_address

from proxy.delivery.wire import from_xtext
from proxy.envelope import Client, Envelope, IPAddress

XFORWARD_NAMES = ("NAME", "ADDR", "PORT", "PROTO", "HELO", "IDENT", "SOURCE")

_UNKNOWN = ("", "[UNAVAILABLE]", "[TEMPUNAVAIL]")
# Postfix has accepted the address already, so we need only find where it ends.
_PATH = re.compile(
    r'(FROM|TO): *(?:<((?:"(?:\\.|[^"\\])*"|\\.|[^">\\])*)>|([^ <>"\\]++))(?: +(.*))?',
    re.IGNORECASE | re.ASCII,
)
_LINE_BREAK = re.compile(r"[\r\n\0]")


class BadArgument(Exception):
    """The message says what was expected."""


def parse_path(keyword: str, argument: str | None) -> tuple[str, tuple[str, ...]]:
    """The address and the parameters after `FROM:` or `TO:`."""
    found = _PATH.fullmatch(argument or "")
    if not found or found[1].upper() != keyword or _LINE_BREAK.search(found[0]):
        raise BadArgument(f"Syntax: {keyword}:<address> [parameters]")
    address = found[2] or found[3] or ""
    if keyword == "TO" and not address:
        raise BadArgument("A recipient cannot be empty")
    return address, tuple(filter(None, (found[4] or "").split(" ")))


def parse_xforward(argument: str | None) -> dict[str, str]:
    """Attributes by name, with their values still in xtext."""
    attributes = {}
    for word in filter(None, (argument or "").split(" ")):
        name, equals, value = word.partition("=")
        if not equals or not name.isascii() or name.upper() not in XFORWARD_NAMES:
            raise BadArgument("Bad XFORWARD attribute name")
        attributes[name.upper()] = value
    if not attributes or _LINE_BREAK.search(argument or ""):
        raise BadArgument("Syntax: XFORWARD attribute=value...")
    _address(attributes)
    return attributes


def forwarded(envelope: Envelope, attributes: Mapping[str, str]) -> Envelope:
    """The envelope, with what XFORWARD said of the client."""
    if not attributes:
        return envelope
    name = _value(attributes, "NAME")
    client = Client(
        _address(attributes), None if name == "unknown" else name, _value(attributes, "HELO")
    )
    return replace(
        envelope,
        xforward=tuple(attributes.items()),
        client=client,
        queue_id=_value(attributes, "IDENT"),
        source_local=(_value(attributes, "SOURCE") or "").upper() == "LOCAL",
    )


def _value(attributes: Mapping[str, str], name: str) -> str | None:
    value = from_xtext(attributes.get(name, ""))[:255]
    return None if value.upper() in _UNKNOWN else value


def _address(attributes: Mapping[str, str]) -> IPAddress | None:
    if (text := _value(attributes, "ADDR")) is None:
        return None
    try:
        return plain_address(text[5:] if text[:5].upper() == "IPV6:" else text)
    except ValueError:
        raise BadArgument("Bad XFORWARD ADDR") from None


def plain_address(text: str) -> IPAddress:
    """An IPv4 client of an IPv6 socket is still an IPv4 client."""
    address = ip_address(text.partition("%")[0])
    return getattr(address, "ipv4_mapped", None) or address
