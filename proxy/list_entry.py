"""What an entry of an allow or block list is, and which entries match a sender or a client.

Each entry has one spelling: `user@example.com`, `example.com` (with its subdomains), `.example`
(a top-level domain), `192.0.2.1` or `192.0.2.0/24`.
"""

import re
import unicodedata
from collections.abc import Mapping
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Generic, NamedTuple, TypeVar

from proxy.envelope import IPAddress
from proxy.errors import InputError
from proxy.i18n.phrases import Phrase
from proxy.mail.domains import normalise_host, registrable_domain

T = TypeVar("T")

MAX_LENGTH = 320
_NETWORK, _DOMAIN, _HOST, _ADDRESS = range(4)
_LABEL = r"[a-z0-9_](?:[a-z0-9_-]{0,61}[a-z0-9])?"
_DOMAIN_NAME = re.compile(rf"(?:{_LABEL}\.)*(?![0-9]+$){_LABEL}")
_LOCAL_PART = re.compile(r'[^\s"(),:;<>@\[\]\\*?]+')
_WHOLE_DOMAIN = re.compile(r"(?:\*?@)?(?:\*?\.)?")
_NUMERIC = re.compile(r"[0-9.*/]+|[0-9a-f.]*:[0-9a-f:./]*")


class Match(NamedTuple, Generic[T]):
    """An entry that matched, and its value in the table."""

    entry: str
    value: T
    rank: tuple[int, int]
    """Higher is more specific: an address, one host, a domain by its labels, a network."""


class EntryTable(Generic[T]):
    """A list's entries, indexed so that a look-up takes as long however many there are."""

    def __init__(self, entries: Mapping[str, T]) -> None:
        self._entries = entries
        self._networks: dict[tuple[int, int], dict[int, str]] = {}
        for entry in entries:
            if "@" not in entry and _NUMERIC.fullmatch(entry):
                network = ip_network(entry)
                shape = network.version, network.prefixlen
                self._networks.setdefault(shape, {})[_leading_bits(network[0], shape[1])] = entry

    def __len__(self) -> int:
        return len(self._entries)

    def for_address(self, address: str) -> list[Match[T]]:
        """The entries that match, the most specific first."""
        local_part, at, domain = address.lower().rpartition("@")
        if not at or not self._entries:
            return []
        # A sender must not get past a blocked domain by making its name very long.
        domain = normalise_host(domain.rstrip(".")[-MAX_LENGTH:])
        labels = domain.split(".")
        ranks = {f"{local_part}@{domain}": (_ADDRESS, 1)}
        ranks.setdefault(f"{local_part.partition('+')[0]}@{domain}", (_ADDRESS, 0))
        if not _NUMERIC.fullmatch(domain):
            ranks |= {".".join(labels[-n:]): (_DOMAIN, n) for n in range(len(labels), 1, -1)}
            ranks["." + labels[-1]] = _DOMAIN, 1
        return [Match(e, self._entries[e], rank) for e, rank in ranks.items() if e in self._entries]

    def for_client(self, address: IPAddress) -> list[Match[T]]:
        """The entries that match, the most specific first."""
        address = getattr(address, "ipv4_mapped", None) or address
        matches = [
            Match(entry, self._entries[entry], (_NETWORK if "/" in entry else _HOST, length))
            for (version, length), entries in self._networks.items()
            if version == address.version and (entry := entries.get(_leading_bits(address, length)))
        ]
        return sorted(matches, key=lambda match: match.rank, reverse=True)


def parse_entry(text: str) -> str:
    """The one spelling of an entry, from any in which people type or paste it."""
    # NFKC, for the full-width forms that a Chinese keyboard types.
    plain = unicodedata.normalize("NFKC", text[: MAX_LENGTH * 2]).replace("。", ".").strip().lower()
    if plain.endswith(">") and plain.count("<") == 1:
        plain = plain[plain.index("<") + 1 : -1].strip()
    plain = plain.removeprefix("mailto:")
    usable = plain.isprintable() and 0 < len(text) <= MAX_LENGTH
    if usable and (entry := _network(plain) or _domain(plain) or _address(plain)):
        return entry
    wildcard = Phrase("; a wildcard can only stand for a whole domain's addresses")
    hint = wildcard if "*" in plain else ""
    raise InputError(
        Phrase(
            "{text!r} is not an address, a domain or a network, such as user@example.com, "
            "example.com or 192.0.2.0/24{hint}",
            text=text[:80],
            hint=hint,
        )
    )


def reject_too_wide(entry: str) -> None:
    """Refuse an allow entry that anyone could come under."""
    if "@" in entry:
        return
    if _NUMERIC.fullmatch(entry):
        too_wide = ip_network(entry).prefixlen < 8
    else:
        too_wide = entry.startswith(".") or registrable_domain(f"x.{entry}") == f"x.{entry}"
    if too_wide:
        raise InputError(
            Phrase("{entry} is too wide for an allow list: anyone can send from there", entry=entry)
        )


def _network(text: str) -> str | None:
    text = text.replace("[", "").replace("]", "").removeprefix("ipv6:")
    if not _NUMERIC.fullmatch(text):
        return None
    # Postfix and SpamAssassin write 192.0.2.0/24 as `192.0.2`, `192.0.2.` or `192.0.2.*`.
    if short := re.fullmatch(r"(\d+(?:\.\d+){0,2})(?:\.|(?:\.\*)+)|(\d+\.\d+\.\d+)", text):
        octets = (short[1] or short[2]).split(".")
        text = ".".join([*octets, "0", "0", "0"][:4]) + f"/{8 * len(octets)}"
    try:
        network: IPv4Network | IPv6Network = ip_network(text, strict=False)
    except ValueError:
        return None
    if mapped := getattr(network[0], "ipv4_mapped", None):
        network = IPv4Network((mapped, network.prefixlen - 96))
    return str(network[0] if network.num_addresses == 1 else network)


def _domain(text: str) -> str | None:
    prefix = _WHOLE_DOMAIN.match(text)
    assert prefix
    domain = normalise_host(text[prefix.end() :].removesuffix("."))
    if not _DOMAIN_NAME.fullmatch(domain):
        return None
    if "." in domain:
        return domain
    return "." + domain if prefix[0].endswith(".") else None


def _address(text: str) -> str | None:
    local_part, _, domain = text.rpartition("@")
    domain = normalise_host(domain.removesuffix("."))
    fits = _LOCAL_PART.fullmatch(local_part) and "." in domain and _DOMAIN_NAME.fullmatch(domain)
    return f"{local_part}@{domain}" if fits else None


def _leading_bits(address: IPAddress, length: int) -> int:
    return int(address) >> (address.max_prefixlen - length)
