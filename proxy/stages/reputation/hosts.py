"""Tables of domains, and what a host's name or address says by itself."""

import re
from collections.abc import Iterable
from ipaddress import ip_network
from typing import Generic, TypeVar

from proxy.envelope import IPAddress
from proxy.mail.caching import remembered
from proxy.mail.domains import MAX_HOST, normalise_host, public_suffix, registrable_domain
from proxy.stages.reputation.spelling import looks_random

T = TypeVar("T")

# Where a brand that trades there is likely to own its name. Left out are small markets, countries
# that sell their domains worldwide (.cc), and private registries (.com.de).
_COUNTRIES = (
    "ae al am ar at au az ba bd be bg bh bo br by ca ch ci cl cn cr cy cz de dk do dz ec ee eg es"
    " eu fi fr ge gh gr gt hk hn hr hu id ie il in is it jo jp ke kh kr kw kz lb lk lt lu lv ma md"
    " mk mo mt mx my ng nl no nz om pa pe ph pk pl pr pt py qa ro rs ru sa se sg si sk sv th tn tr"
    " tw tz ua ug uk us uy uz ve vn za"
)
_COM_COUNTRIES = (
    "ar au az bd bh bo br cn co cy do ec eg es gh gr gt hk hn jo kh kw lb mk mo mt mx my ng om pa"
    " pe ph pk pl pr pt py qa ro sa sg sv tn tr tw ua uy ve vn"
)
_CO_COUNTRIES = "at cr id il in jp ke kr ma nz th tz ug uk ve za"
_NATIONAL = frozenset(
    ["com", "net", "org", "ne.jp", *_COUNTRIES.split()]
    + [f"com.{country}" for country in _COM_COUNTRIES.split()]
    + [f"co.{country}" for country in _CO_COUNTRIES.split()]
)
_ANY_COUNTRY = re.compile(r"(?:com?\.)?[a-z]{2}")
# Elsewhere `go` and `gv` are a province, or names that anyone can buy.
_GOVERNMENT = re.compile(
    r"\.(gov|mil|(?:gov|gouv|gob|govt)\.[a-z]{2}|go\.(?:cr|id|jp|ke|kr|th|tz|ug)|gc\.ca|gv\.a[ot])$"
)
_RESERVED_ENDINGS = (".example", ".test")  # RFC 2606
# `is_private` would also take in the networks for documentation, which stand for public ones.
_INNER_NETWORKS = tuple(
    ip_network(network)
    for network in (
        *("0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16"),
        *("172.16.0.0/12", "192.168.0.0/16", "::/127", "fc00::/7", "fe80::/10"),
    )
)
_SERVER_NAME = re.compile(r"(?<!\d)(?:\d{1,3}[.-]){4}.*[a-z]\.[a-z]|(?:^|\.)vps-?[0-9a-f]{5,}\.")
_SHORTEST_RELATED = 5

cached_by_host = remembered(1024, 80)
"""Caches a function of a host name, since the same hosts recur in mail after mail."""


class DomainTable(Generic[T]):
    """Values by domain. An entry covers its subdomains, and `name.*` each national domain."""

    def __init__(self, entries: Iterable[tuple[str, T]], *, any_country: bool = False) -> None:
        """`any_country` widens `name.*`. It suits only a table that never vouches for a host."""
        self._any_country = any_country
        self._values: dict[str, list[T]] = {}
        for domain, value in entries:
            self._values.setdefault(normalise_host(domain), []).append(value)

    def find(self, host: str) -> list[T]:
        found: list[T] = []
        rest = host[-MAX_HOST:]
        while rest:
            found += self._values.get(rest, ())
            rest = rest.partition(".")[2]
        label, _, suffix = registrable_domain(host).partition(".")
        if suffix in _NATIONAL or (self._any_country and _ANY_COUNTRY.fullmatch(suffix)):
            found += self._values.get(label + ".*", ())
        return found


def has_random_name(host: str) -> bool:
    """Whether the domain is a random string, other than one that a hosting provider gave out."""
    label, _, suffix = registrable_domain(host).partition(".")
    from_provider = "." in suffix and len(suffix.partition(".")[0]) > 3
    return not from_provider and looks_random(label)


def is_unnamed_server(host: str) -> bool:
    """Whether it has the name that a rented server comes with, such as `ec2-192-0-2-1...`."""
    return bool(_SERVER_NAME.search(host[-MAX_HOST:]))


def seem_related(domain: str, other: str) -> bool:
    """Whether two registrable domains seem to have one owner, as `shop.de` and `shopmail.com` do.

    This is a guess that anyone can satisfy. It may spare a mail a weak finding, and no more.
    """
    if domain == other:
        return bool(domain)
    short, long = domain.partition(".")[0], other.partition(".")[0]
    if len(short) > len(long):
        short, long = long, short
    return len(short) >= _SHORTEST_RELATED and short.replace("-", "") in long.replace("-", "")


def is_government(host: str) -> bool:
    """Whether it lies under an ending that a country's registry keeps for its government."""
    ending = _GOVERNMENT.search("." + host[-MAX_HOST:])
    return bool(ending and public_suffix(ending[1]) == ending[1])


def can_exist(host: str) -> bool:
    """Whether the name lies under a real top-level domain."""
    return "." in host and (host.endswith(_RESERVED_ENDINGS) or public_suffix(host) is not None)


def is_public(address: IPAddress) -> bool:
    return not any(address in network for network in _INNER_NETWORKS)
