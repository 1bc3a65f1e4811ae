"""Received fields, in the forms of Postfix, Sendmail, Exim, qmail and Exchange."""

import re
from datetime import datetime
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from proxy.envelope import parse_ip
from proxy.mail.caching import lazy
from proxy.mail.dates import parse_date
from proxy.mail.headers import unfold

_MAX_LENGTH = 2000
_IPV4 = r"\d{1,3}\.\d{1,3}\.\d{1,3}\.\d{1,3}"
_IP = rf"(?:ipv6:)?({_IPV4}|[0-9a-f]{{0,4}}:[0-9a-f:.]{{2,40}})(?:%\w+)?"
_IN_NAME = r"[^\s()\[\]@=]"
_BRACKETED_IP = re.compile(rf"(?:(?<!{_IN_NAME})({_IN_NAME}++) ?)?\[{_IP}\]")
_BARE_IP = re.compile(rf"[( @]{_IP}(?::\d+)?(?=[) ]|$)")
_STATED_HELO = re.compile(r"[( ](?:helo|ehlo|lhlo)[= ]([^\s()]*)")
_COMMENT_OR_BY = re.compile(r"\((?:[^()]++|\([^()]*+\))*\)| (by) ")
# It is matched from the start, so that no text of an SMTP client's choosing can stand in for it.
_FETCH = re.compile(r"from \S+ (?:[\[(]\S+ )?by \S+ with [AKR]?(?:POP|IMAP)", re.IGNORECASE)
_NO_NAME = ("unknown", "unverified")


class _Client(NamedTuple):
    helo: str | None = None
    reverse_name: str | None = None
    reverse_missing: bool = False
    ip: IPv4Address | IPv6Address | None = None


class Hop:
    """One Received field. Names are in lower case, and None where the field gives none."""

    def __init__(self, source: str, hint: str | None = None) -> None:
        self._source = source
        self._hint = hint

    @lazy
    def text(self) -> str:
        return " ".join(unfold(self._source, self._hint)[:_MAX_LENGTH].split())

    @lazy
    def time(self) -> datetime | None:
        return parse_date(self._source.rpartition(";")[2].strip())

    @property
    def helo(self) -> str | None:
        return self._client.helo

    @property
    def reverse_name(self) -> str | None:
        """What the receiving server found for the address."""
        return self._client.reverse_name

    @property
    def reverse_missing(self) -> bool:
        """The server says that it looked, and found no name or a false one."""
        return self._client.reverse_missing

    @property
    def ip(self) -> IPv4Address | IPv6Address | None:
        return self._client.ip

    @property
    def is_fetch(self) -> bool:
        """Whether fetchmail or getmail wrote it, on taking the mail from another mailbox."""
        return bool(_FETCH.match(self.text))

    @lazy
    def _client(self) -> _Client:
        return _read_client(self.text.lower())


def _read_client(lowered: str) -> _Client:
    if not lowered.startswith("from "):
        return _Client()
    # The first word is the client's own to choose, so nothing is searched for inside it.
    first, _, rest = lowered[5:].partition(" ")
    if first.startswith("(") or first.endswith((")", "),")):
        name_only, bracket, comment = first.partition("(")
        if " (" not in _before_by(" " + rest):
            first, rest = name_only, f"{bracket}{comment} {rest}"
    source = _before_by(" " + rest)
    stated = _STATED_HELO.search(source)
    if stated:  # Exim and qmail put the reverse name first, and the greeting in a comment.
        source = source[: stated.start() + 1] + source[stated.end() :]
    name, ip = _name_and_address(source)
    if ip is None and (first.startswith("[") or not source.strip(" ()")):
        ip = _address(first.strip("[]").removeprefix("ipv6:").partition("]")[0])
    if stated or (source.startswith(" [") and name is None):
        helo, name = stated[1] if stated else first, first
    else:
        helo = first
        if name is None and ip and source.startswith(" ([") and "(exim " in lowered:
            name = first  # Exim leaves the greeting out when it equals the reverse name.
    missing = name in _NO_NAME or "may be forged" in source
    if name and (name.startswith("[") or _address(name)):
        missing, name = bool(stated), None
    return _Client(helo or None, None if missing or not name else name.rstrip("."), missing, ip)


def _before_by(text: str) -> str:
    for match in _COMMENT_OR_BY.finditer(text):
        if match[1]:
            return text[: match.start()]
    return text.partition(";")[0]


def _name_and_address(source: str) -> tuple[str | None, IPv4Address | IPv6Address | None]:
    if "[" in source and (match := _BRACKETED_IP.search(source)):
        return match[1], _address(match[2])
    for match in _BARE_IP.finditer(source):
        if ip := _address(match[1]):
            return None, ip
    return None, None


def _address(text: str) -> IPv4Address | IPv6Address | None:
    # Most texts are names. Only an IPv6 address may end in a zone.
    may_be_one = ":" in text.partition("%")[0] or text.replace(".", "").isdigit()
    return parse_ip(text) if may_be_one else None
