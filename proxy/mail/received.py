"""Received fields, in the forms of Postfix, Sendmail, Exim, qmail and Exchange."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address

from proxy.mail.dates import parse_date
from proxy.mail.lazy import lazy

_MAX_LENGTH = 2000
_IP = r"(?:ipv6:)?((?:\d{1,3}\.){3}\d{1,3}|[0-9a-f]{0,4}:[0-9a-f:.]{2,40})(?:%\w+)?"
_IN_NAME = r"[^\s()\[\]@=]"
_BRACKETED_IP = re.compile(rf"(?:(?<!{_IN_NAME})({_IN_NAME}++) ?)?\[{_IP}\]")
_BARE_IP = re.compile(rf"[( @]{_IP}(?::\d+)?(?=[) ]|$)")
_STATED_HELO = re.compile(r"[( ](?:helo|ehlo|lhlo)[= ]([^\s()]*)")
_COMMENT_OR_BY = re.compile(r"\((?:[^()]++|\([^()]*+\))*\)| (by) ")
_PROTOCOL = re.compile(r" with ([^\s;()]+)", re.IGNORECASE)
_COMMENT = re.compile(r"\([^()]*\)")


@dataclass(frozen=True)
class Hop:
    """One Received field. Names are in lower case, and None where the field gives none."""

    text: str
    helo: str | None = None
    reverse_name: str | None = None
    """What the receiving server found for the address."""
    reverse_missing: bool = False
    """The server says that it looked, and found no name or a false one."""
    ip: IPv4Address | IPv6Address | None = None
    by: str | None = None

    @lazy
    def time(self) -> datetime | None:
        return parse_date(self.text.rpartition(";")[2].strip())

    @property
    def protocol(self) -> str | None:
        """Such as `ESMTPSA`."""
        clause = _PROTOCOL.search(_COMMENT.sub("", _COMMENT.sub("", self.text)))
        return clause[1] if clause else None


def parse_received(value: str) -> Hop:
    text = " ".join(value[:_MAX_LENGTH].split())
    lowered = text.lower()
    if not lowered.startswith("from "):
        return Hop(text, by=_split_at_by(" " + lowered)[1])
    # The first word is the client's own to choose, so nothing is searched for inside it.
    first, _, rest = lowered[5:].partition(" ")
    if first.startswith("(") or first.endswith((")", "),")):
        name_only, bracket, comment = first.partition("(")
        if " (" not in _split_at_by(" " + rest)[0]:
            first, rest = name_only, f"{bracket}{comment} {rest}"
    source, by = _split_at_by(" " + rest)
    stated = _STATED_HELO.search(source)
    if stated:  # Exim and qmail put the reverse name first, and the greeting in a comment.
        source = source[: stated.start() + 1] + source[stated.end() :]
    name, ip = _client(source)
    if ip is None and (first.startswith("[") or not source.strip(" ()")):
        ip = _address(first.strip("[]").removeprefix("ipv6:").partition("]")[0])
    if stated or (source.startswith(" [") and name is None):
        helo, name = stated[1] if stated else first, first
    else:
        helo = first
        if name is None and ip and source.startswith(" ([") and "(exim " in lowered:
            name = first  # Exim leaves the greeting out when it equals the reverse name.
    missing = name in ("unknown", "unverified") or "may be forged" in source
    if name and (name.startswith("[") or _address(name)):
        missing, name = bool(stated), None
    return Hop(
        text, helo or None, None if missing or not name else name.rstrip("."), missing, ip, by
    )


def _split_at_by(text: str) -> tuple[str, str | None]:
    for match in _COMMENT_OR_BY.finditer(text):
        if match[1]:
            return text[: match.start()], text[match.end() :].partition(" ")[0].rstrip(";.")
    return text.partition(";")[0], None


def _client(source: str) -> tuple[str | None, IPv4Address | IPv6Address | None]:
    if "[" in source and (match := _BRACKETED_IP.search(source)):
        return match[1], _address(match[2])
    for match in _BARE_IP.finditer(source):
        if ip := _address(match[1]):
            return None, ip
    return None, None


def _address(text: str) -> IPv4Address | IPv6Address | None:
    plausible = 1 < len(text) < 50 and (text[-1].isdigit() or ":" in text)
    return _parse_address(text) if plausible else None


@lru_cache(maxsize=2048)
def _parse_address(text: str) -> IPv4Address | IPv6Address | None:
    try:
        ip = ip_address(text)
    except ValueError:
        return None
    return (ip.ipv4_mapped or ip) if isinstance(ip, IPv6Address) else ip
