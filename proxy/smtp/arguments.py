"""Reads the arguments of MAIL, RCPT and XFORWARD, and respells nothing."""

import re

from proxy.envelope import (
    Client,
    Envelope,
    IPAddress,
    Recipient,
    from_xtext,
    has_line_break,
    parse_ip,
)

XFORWARD_NAMES = ("NAME", "ADDR", "PORT", "PROTO", "HELO", "IDENT", "SOURCE")

_UNKNOWN = ("[UNAVAILABLE]", "[TEMPUNAVAIL]")
# Postfix has accepted the address already, so we need only find where it ends.
_PATH = re.compile(
    r'(FROM|TO): *(?:<((?:[^">\\]++|"(?:\\.|[^"\\])*"|\\.)*)>|([^ <>"\\]++))(?: +(.*))?',
    re.IGNORECASE | re.ASCII,
)
# sendmail also takes addresses whose brackets or quotes do not pair, such as `www@[a>b]`.
_ODD_PATH = re.compile(r"(FROM|TO): *<(.*?)>()((?: +[\w-]++(?:=[^ ]*+)?)*+)", re.IGNORECASE)


class BadArgument(Exception):
    """The message says what was expected."""


def parse_path(keyword: str, argument: str) -> tuple[str, tuple[str, ...]]:
    """The address and the parameters after `FROM:` or `TO:`."""
    found = _PATH.fullmatch(argument) or _ODD_PATH.fullmatch(argument)
    if not found or found[1].upper() != keyword or has_line_break(argument):
        raise BadArgument(f"Syntax: {keyword}:<address> [parameters]")
    address = found[2] or found[3] or ""
    if not address and keyword == "TO":
        raise BadArgument("A recipient cannot be empty")
    return address, tuple(filter(None, found[4].split(" "))) if found[4] else ()


class XForward:
    """What the XFORWARD commands before one mail have said of its client."""

    def __init__(self) -> None:
        self._attributes: dict[str, str] = {}  # The values are still in xtext.
        self._address: IPAddress | None = None
        self._spoilt = False

    def add(self, argument: str) -> None:
        # Postfix goes on after a 501. Half of the attributes could pass for our own user's
        # mail (SOURCE=LOCAL without ADDR), so then none of them counts.
        spoilt, self._spoilt = self._spoilt, True
        attributes = {}
        for word in filter(None, argument.split(" ")):
            name, equals, value = word.partition("=")
            if not equals or not name.isascii() or (name := name.upper()) not in XFORWARD_NAMES:
                raise BadArgument("Bad XFORWARD attribute name")
            attributes[name] = value
        if not attributes or has_line_break(argument):
            raise BadArgument("Syntax: XFORWARD attribute=value...")
        if "ADDR" in attributes:
            self._address = _address(_value(attributes["ADDR"]))
        self._attributes |= attributes
        self._spoilt = spoilt

    def envelope(
        self,
        sender: str | None,
        recipients: tuple[Recipient, ...],
        parameters: tuple[str, ...],
        submission: bool,
    ) -> Envelope:
        if self._spoilt or not self._attributes:
            return Envelope(sender, recipients, parameters, submission=submission)
        name, helo, queue_id, source = map(
            _value, map(self._attributes.get, ("NAME", "HELO", "IDENT", "SOURCE"))
        )
        return Envelope(
            sender,
            recipients,
            parameters,
            xforward=tuple(self._attributes.items()),
            client=Client(self._address, None if name == "unknown" else name, helo),
            queue_id=queue_id,
            source_local=source is not None and source.upper() == "LOCAL",
            submission=submission,
        )


def _value(xtext: str | None) -> str | None:
    if not xtext:
        return None
    value = from_xtext(xtext)[:255]
    return None if value.upper() in _UNKNOWN else value


def _address(text: str | None) -> IPAddress | None:
    if text is None:
        return None
    if address := parse_ip(text[5:] if text[:5].upper() == "IPV6:" else text):
        return address
    raise BadArgument("Bad XFORWARD ADDR")
