"""Host names that are made to pass for a brand's, for ours or for a correspondent's."""

import re
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from functools import cache, lru_cache
from typing import NamedTuple

from proxy.mail.domains import MAX_HOST, normalise_host, registrable_domain, unicode_host
from proxy.stages.known.brands import Brands, words_of
from proxy.stages.known.hosts import is_government
from proxy.stages.known.services import Service, services_of
from proxy.stages.known.spelling import is_typo, skeleton

_BAIT = (
    "account|alert|auth|billing|claim|confirm|customer|delivery|help|helpdesk|id|login|logon|mail"
    "|notice|notification|official|online|parcel|password|pay|payment|recovery|refund|reset|reward"
    "|safe|secure|security|service|signin|sso|support|team|tracking|unlock|update|validation"
    "|verification|verify|wallet|webmail"
)
_BAIT_WORDS = f"(?:(?:{skeleton(_BAIT)})s?)"
_ONLY_BAIT = re.compile(f"{_BAIT_WORDS}+")
_BAIT_AROUND = re.compile(f"{_BAIT_WORDS}{{0,2}}(.+?){_BAIT_WORDS}{{0,2}}[0-9]*")
_SHORTEST_CONFUSED = 4
_SHORTEST_MISTYPED = 6
_LONG_NAME = 8
# These put the name of the site that they fetch before their own.
_PROXIES = re.compile(
    r"proxy|\.(?:ampproject\.org|mcas\.ms|oclc\.org|edgekey\.net|edgesuite\.net)$"
)


class Trick(Enum):
    SPELLING = auto()  # paypa1.com, paypall.com
    PREFIX = auto()  # paypal.com.example.net
    BORROWED = auto()  # paypal-login.com, paypal.example.net: its owner might do the same


class Imitation(NamedTuple):
    original: str
    trick: Trick


class Original(NamedTuple):
    domain: str
    distinctive: bool = True
    """Its name is no ordinary word, so a name near it is hardly chance."""


class Lookalikes:
    """Finds which of some domains a host imitates."""

    def __init__(self, originals: Iterable[Original], *, any_slip: bool = False) -> None:
        self._any_slip = any_slip
        self._domains: set[str] = set()
        self._by_shape: dict[str, Original] = {}
        self._by_edge: dict[str, list[tuple[str, str]]] = {}
        for original in originals:
            self._domains.add(original.domain)
            label = _label(original.domain)
            self._by_shape.setdefault(skeleton(label), original)
            if original.distinctive and len(label) >= _SHORTEST_MISTYPED:
                for edge in _edges(label):
                    self._by_edge.setdefault(edge, []).append((label, original.domain))
        self.imitated_by = lru_cache(maxsize=4096)(self._imitated_by)

    def _imitated_by(self, host: str) -> Imitation | None:
        domain = registrable_domain(host)
        if not self._domains or domain in self._domains or is_government(host):
            return None
        if original := self._misspelt(domain):
            return Imitation(original, Trick.SPELLING)
        if Service.MAILING in services_of(host) or _PROXIES.search(host):
            return None
        pieces = re.split(r"[.-]", unicode_host(host[-MAX_HOST:]))[: -domain.count(".") or None]
        if original := self._prefixed(pieces):
            return Imitation(original, Trick.PREFIX)
        if original := self._borrowed(host, domain, pieces):
            return Imitation(original, Trick.BORROWED)
        return None

    def _misspelt(self, domain: str) -> str | None:
        label = _label(domain)
        original = self._by_shape.get(skeleton(label))
        if original and (real := _label(original.domain)) != label:
            disguised = not label.isascii() or any(map(str.isdigit, label)) or "rn" in label
            if len(real) >= (_SHORTEST_CONFUSED if disguised else _SHORTEST_MISTYPED):
                return original.domain
        if original:
            cut_short = original.domain.endswith(".com") and domain.endswith((".co", ".cm", ".om"))
            return original.domain if self._any_slip and cut_short else None
        for edge in _edges(label):
            for real, real_domain in self._by_edge.get(edge, ()):
                free = self._any_slip or (len(real) >= _LONG_NAME and label[0] == real[0])
                if is_typo(label, real, any_letter=free):
                    return real_domain
        return None

    def _prefixed(self, pieces: list[str]) -> str | None:
        for at, piece in enumerate(pieces[:-1]):
            if original := self._by_shape.get(skeleton(piece)):
                ending = original.domain.split(".")[1:]
                if pieces[at + 1 : at + 1 + len(ending)] == ending:
                    return original.domain
        return None

    def _borrowed(self, host: str, domain: str, pieces: list[str]) -> str | None:
        shapes = [skeleton(piece) for piece in pieces]
        # A brand may well own its name under another ending, but hardly under one of these.
        its_ending = services_of(host).isdisjoint((Service.CHEAP_ENDING, Service.THROWAWAY))
        subdomains = host.removesuffix(domain).split(".")
        for piece, shape in zip(pieces, shapes, strict=True):
            if original := self._by_shape.get(shape):
                by_chance = len(piece) < _SHORTEST_MISTYPED and piece != _label(original.domain)
                registered = piece == _label(domain)
                if by_chance or (registered and its_ending):
                    continue
                beside_bait = any(map(_ONLY_BAIT.fullmatch, _without(shapes, shape, subdomains)))
                if beside_bait or (original.distinctive and (registered or piece in subdomains)):
                    return original.domain
            elif (core := _BAIT_AROUND.fullmatch(shape)) and len(core[1]) >= _SHORTEST_MISTYPED:
                original = self._by_shape.get(core[1])
                if original and original.distinctive:
                    return original.domain
        return None


def _without(shapes: list[str], name: str, subdomains: list[str]) -> Iterator[str]:
    """The other pieces of a host, but for whole subdomains: `mail.` and `help.` are everywhere."""
    whole = {name, *map(skeleton, subdomains)}
    return (shape for shape in shapes if shape not in whole)


def _label(domain: str) -> str:
    return unicode_host(domain.partition(".")[0])


def _edges(label: str) -> tuple[str, str]:
    """One slip leaves either the beginning or the end of a name as it was."""
    return label[:2] + "<", ">" + label[-2:]


@cache
def brand_lookalikes(brands: Brands) -> Lookalikes:
    """Of each brand, its first domain and those that spell one of its names."""
    originals = []
    for brand in brands.all:
        ordinary = {"".join(words_of(word)) for word in brand.words}
        names = {"".join(words_of(name)) for name in (brand.title, *brand.names)} - ordinary
        for entry in brand.domains:
            domain = entry.replace(".*", ".com")
            name = _label(domain).replace("-", "")
            wanted = name in names or name in ordinary or entry == brand.domains[0]
            if wanted and domain == registrable_domain(domain):
                unique = name in names or (name not in ordinary and len(name) >= _LONG_NAME)
                originals.append(Original(domain, unique and len(name) >= _SHORTEST_CONFUSED))
    return Lookalikes(originals)


def own_lookalikes(local_domains: Iterable[str]) -> Lookalikes:
    """Our name may be an ordinary word, but a domain one slip from ours is worth a warning."""
    domains = (registrable_domain(normalise_host(d.lstrip("."))) for d in local_domains)
    return Lookalikes(map(Original, domains), any_slip=True)
