"""Host names that are made to pass for a brand's, for ours or for a correspondent's."""

import re
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from functools import cache
from itertools import product
from typing import NamedTuple

from proxy.mail.domains import MAX_HOST, normalise_host, registrable_domain, unicode_host
from proxy.stages.reputation.brands import Brands, words_of
from proxy.stages.reputation.hosts import is_government
from proxy.stages.reputation.services import ServiceKind, is_lent, services_of
from proxy.stages.reputation.spelling import is_typo, skeleton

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
    """How a host imitates a domain."""

    SPELLING = auto()  # paypa1.com, paypall.com
    PREFIX = auto()  # paypal.com.example.net
    BORROWED = auto()  # paypal-login.com, paypal.example.net: its owner might do the same


class Imitation(NamedTuple):
    """The domain that a host imitates, and how."""

    original: str
    trick: Trick


class Original(NamedTuple):
    """A domain that is protected against imitation."""

    domain: str
    distinctive: bool = True
    """Its name is no ordinary word, so a name near it is hardly chance."""


class HostName:
    """A host name, taken apart once for all the `Lookalikes` that it is compared with."""

    def __init__(self, host: str) -> None:
        self.host = host
        self.domain = domain = registrable_domain(host)
        self.label = _label(domain)
        self.label_shape = skeleton(self.label)
        self.edges = _edges(self.label)
        dotted = unicode_host(host[-MAX_HOST:]).replace("-", ".")
        self.pieces = dotted.split(".")[: -domain.count(".") or None]
        """What stands between dots and hyphens, without the ending."""
        self.shapes = list(map(skeleton, self.pieces))
        self.cores = list(map(_core, self.shapes))


class Lookalikes:
    """Finds which of some domains a host imitates."""

    def __init__(
        self, originals: Iterable[Original], *, any_typo: bool = False, brands: Brands | None = None
    ) -> None:
        self._brands = brands
        self._any_typo = any_typo
        self._domains: set[str] = set()
        self._by_shape: dict[str, Original] = {}
        self._by_edge: dict[tuple[int, str], list[tuple[str, str]]] = {}
        for original in originals:
            self._domains.add(original.domain)
            label = _label(original.domain)
            self._by_shape.setdefault(skeleton(label), original)
            if original.distinctive and len(label) >= _SHORTEST_MISTYPED:
                for length, edge in product(range(len(label) - 1, len(label) + 2), _edges(label)):
                    self._by_edge.setdefault((length, edge), []).append((label, original.domain))

    def imitated_by(self, name: HostName) -> Imitation | None:
        if not self._domains or name.domain in self._domains or is_government(name.host):
            return None
        if self._brands and self._brands.owners(name.host) and not is_lent(name.host):
            return None
        if misspelt := self._misspelt(name):
            return Imitation(misspelt, Trick.SPELLING)
        if ServiceKind.MAILING in services_of(name.host) or _PROXIES.search(name.host):
            return None
        if original := self._prefixed(name):
            return Imitation(original, Trick.PREFIX)
        if original := self._borrowed(name):
            return Imitation(original, Trick.BORROWED)
        return None

    def _misspelt(self, name: HostName) -> str | None:
        domain, label = name.domain, name.label
        original = self._by_shape.get(name.label_shape)
        if original and (real := _label(original.domain)) != label:
            disguised = not label.isascii() or any(map(str.isdigit, label)) or "rn" in label
            if len(real) >= (_SHORTEST_CONFUSED if disguised else _SHORTEST_MISTYPED):
                return original.domain
        if original:
            cut_short = original.domain.endswith(".com") and domain.endswith((".co", ".cm", ".om"))
            return original.domain if self._any_typo and cut_short else None
        for edge in name.edges:
            for real, real_domain in self._by_edge.get((len(label), edge), ()):
                free = self._any_typo or (len(real) >= _LONG_NAME and label[0] == real[0])
                if is_typo(label, real, any_letter=free):
                    return real_domain
        return None

    def _prefixed(self, name: HostName) -> str | None:
        pieces = name.pieces
        for at, shape in enumerate(name.shapes[:-1]):
            if original := self._by_shape.get(shape):
                ending = original.domain.split(".")[1:]
                if pieces[at + 1 : at + 1 + len(ending)] == ending:
                    return original.domain
        return None

    def _borrowed(self, name: HostName) -> str | None:
        host, shapes = name.host, name.shapes
        # A brand may well own its name under another ending, but hardly under one of these.
        its_ending = services_of(host).isdisjoint((ServiceKind.CHEAP_ENDING, ServiceKind.THROWAWAY))
        subdomains = host.removesuffix(name.domain).split(".")
        for piece, shape, core in zip(name.pieces, shapes, name.cores, strict=True):
            if original := self._by_shape.get(shape):
                by_chance = len(piece) < _SHORTEST_MISTYPED and piece != _label(original.domain)
                registered = piece == name.label
                if by_chance or (registered and its_ending):
                    continue
                beside_bait = any(map(_ONLY_BAIT.fullmatch, _without(shapes, shape, subdomains)))
                if beside_bait or (original.distinctive and (registered or piece in subdomains)):
                    return original.domain
            elif core:
                original = self._by_shape.get(core)
                if original and original.distinctive:
                    return original.domain
        return None


def _core(shape: str) -> str | None:
    """The name between words of bait, as in `securepaypallogin`."""
    core = _BAIT_AROUND.fullmatch(shape)
    return core[1] if core and len(core[1]) >= _SHORTEST_MISTYPED else None


def _without(shapes: list[str], name: str, subdomains: list[str]) -> Iterator[str]:
    """The other pieces of a host, but for whole subdomains: `mail.` and `help.` are everywhere."""
    whole = {name, *map(skeleton, subdomains)}
    return (shape for shape in shapes if shape not in whole)


def _label(domain: str) -> str:
    return unicode_host(domain.partition(".")[0])


def _edges(label: str) -> tuple[str, str]:
    """Index keys for a label's beginning and end. One typing error leaves one of them intact."""
    return label[:2] + "<", ">" + label[-2:]


@cache
def brand_lookalikes(brands: Brands) -> Lookalikes:
    """Protect each brand's first domain, and those that spell one of its names."""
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
    return Lookalikes(originals, brands=brands)


def own_lookalikes(local_domains: Iterable[str]) -> Lookalikes:
    """Protect our own domains against any one typing error, even if they are ordinary words."""
    domains = (registrable_domain(normalise_host(d.lstrip("."))) for d in local_domains)
    return Lookalikes(map(Original, domains), any_typo=True)
