"""URLs, split as a browser splits them (WHATWG URL), and made harmless for showing."""

import re
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple
from urllib.parse import unquote

from proxy.mail.domains import normalise_host, public_suffix, registrable_domain

WEB_SCHEMES = frozenset({"http", "https", "ftp", "ws", "wss"})

_EDGES = "".join(map(chr, range(33)))
_SCHEME = re.compile(r"([a-zA-Z][a-zA-Z0-9+-]{0,30}):")
_AFTER_SCHEME = re.compile(r"[/\\]*([^/\\?#]*)([^?#]*)(?:\?([^#]*))?(?:#(.*))?", re.DOTALL)
_NUMBER = re.compile(r"0x[0-9a-f]*|[0-9]+")
_LIVE_SCHEME = re.compile(r"(?:(h)tt(ps?)|(f)t(p))(?=:)", re.IGNORECASE)
_LIVE_DOT = re.compile(r"(?<=\w)\.(?=\w)|(?<=[a-zA-Z0-9])[。．｡](?=[a-zA-Z])")


class Url(NamedTuple):
    """The parts of a URL."""

    scheme: str = ""
    """In lower case. Empty if none was written."""
    userinfo: str = ""
    """What stands before an @ in front of the host."""
    host: str = ""
    """Normalised, and an IP address in its usual spelling. Empty for `mailto:` or `data:`."""
    port: int | None = None
    path: str = ""
    """For a URL without a host, all that follows the scheme."""
    query: str = ""
    fragment: str = ""
    ip: IPv4Address | IPv6Address | None = None
    written_host: str = ""
    """The host as it was spelt."""

    @property
    def domain(self) -> str:
        """The registrable domain, or the IP address."""
        return registrable_domain(self.host) if self.host else ""


def split_url(href: str) -> Url:
    text = href.strip(_EDGES).replace("\t", "").replace("\n", "").replace("\r", "")
    named = _SCHEME.match(text)
    scheme, rest = (named[1].lower(), text[named.end() :]) if named else ("", text)
    slashes = rest.startswith(("//", "\\\\"))
    if scheme not in WEB_SCHEMES and not slashes and (scheme or rest.startswith(("/", ".", "\\"))):
        return Url(scheme, path=rest)
    match = _AFTER_SCHEME.match(rest)
    if (
        not match
        or scheme in ("javascript", "vbscript", "data")
        or (scheme == "file" and rest.startswith("///"))
    ):
        return Url(scheme, path=rest)
    authority, path, query, fragment = match.groups("")
    userinfo, _, written = authority.rpartition("@")
    port = None
    if ":" in written and not written.endswith("]"):
        written, _, digits = written.rpartition(":")
        digits = digits.lstrip("0")
        port = int(digits) if digits.isdecimal() and len(digits) < 6 else None
    host = normalise_host(unquote(written) if "%" in written else written)
    ip = numeric_host(host)
    # Clients put http:// before what looks like a host. Anything else is a relative path.
    if not scheme and not slashes:
        dotted = "." in host and " " not in host and not userinfo
        if not (dotted and (host.count(".") == 3 if ip else public_suffix(host))):
            return Url(path=text)
    path = path.replace("\\", "/")
    return Url(scheme, userinfo, str(ip) if ip else host, port, path, query, fragment, ip, written)


def numeric_host(host: str) -> IPv4Address | IPv6Address | None:
    """The address that a browser reads in this host: decimal, octal or hex, in 1 to 4 pieces."""
    if host.startswith("["):
        try:
            return IPv6Address(host.strip("[]"))
        except ValueError:
            return None
    if not host[:1].isdigit():
        return None
    pieces = host.split(".", 4)
    if len(pieces) > 4 or not all(_NUMBER.fullmatch(piece) for piece in pieces):
        return None
    try:
        *leading, last = (_number(piece) for piece in pieces)
    except ValueError:
        return None
    if any(number > 255 for number in leading) or last >= 256 ** (4 - len(leading)):
        return None
    return IPv4Address(last + sum(number << 8 * (3 - at) for at, number in enumerate(leading)))


def _number(piece: str) -> int:
    if piece.startswith("0x"):
        return int(piece[2:] or "0", 16)
    return int(piece, 8 if piece.startswith("0") else 10)


def defang(text: str) -> str:
    """Make the links and host names in a text unclickable: `hxxps://example[.]com`."""
    text = _LIVE_SCHEME.sub(lambda match: f"{match[1]}xx{match[2]}" if match[1] else "fxp", text)
    return _LIVE_DOT.sub("[.]", text)
