"""Much-imitated brands: their names in a text, and their domains."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from proxy.errors import InputError
from proxy.formats.toml import read_toml
from proxy.i18n.phrases import suggestion
from proxy.mail.domains import normalise_host
from proxy.mail.han import fold_han
from proxy.stages.reputation.hosts import DomainTable, is_government
from proxy.stages.reputation.services import DATA
from proxy.stages.reputation.spelling import skeleton, unaccented

_KEYS = ("names", "words", "domains", "endings")
_DOMAIN = re.compile(r"[a-z0-9-]+(?:(?:\.[a-z0-9-]+)+|\.\*)")
# Chinese and Japanese have no spaces, so each of their characters is a word.
_WORD = re.compile(r"[\u3040-\u9fff]|[A-Z]+(?![a-z])[0-9]*|[A-Z]?[a-z0-9]+|[^\W_\u3040-\u9fff]+")
_MAX_TEXT = 300
_SHORTEST_DISGUISED = 6


@dataclass(eq=False)
class Brand:
    """An organisation that is often imitated, with its names and its real domains."""

    title: str
    names: list[str] = field(default_factory=list)
    words: list[str] = field(default_factory=list)
    """Names that are also ordinary words."""
    domains: list[str] = field(default_factory=list)
    endings: list[str] = field(default_factory=list)
    """Top-level domains in which only the brand can register a name."""

    @property
    def official(self) -> bool:
        return any(is_government(domain) or domain.endswith(".int") for domain in self.domains)


class Mention(NamedTuple):
    """A brand's name in a text, with the words before and after it."""

    brand: Brand
    title: str
    """The name as the brand writes it."""
    name: str
    """In lower case, without spaces."""
    ordinary: bool
    """The name is also an ordinary word."""
    before: Sequence[str]
    after: Sequence[str]


class Brands:
    """Finds brands by a host, or by their names in a text."""

    def __init__(self, brands: Iterable[Brand]) -> None:
        self.all = tuple(brands)
        self._domains = DomainTable((domain, b) for b in self.all for domain in b.domains)
        self._endings = {ending: brand for brand in self.all for ending in brand.endings}
        self._names: dict[str, tuple[Brand, str, str]] = {}
        for brand in self.all:
            for written in (brand.title, *brand.names, *brand.words):
                name = "".join(words_of(fold_han(written)))
                self._names[skeleton(name)] = brand, written, name
        self._beginnings = {name[:end] for name in self._names for end in range(1, len(name) + 1)}

    def owners(self, host: str) -> tuple[Brand, ...]:
        """The brands that hold the host's domain, whoever may publish or send there."""
        name, _, ending = host.rpartition(".")
        if name and (brand := self._endings.get(ending)):
            return (brand,)
        return tuple(self._domains.find(host))

    def mentions(self, words: Sequence[str]) -> list[Mention]:
        """The brands that the `words_of` a normalised text name, however spaced or spelt."""
        shapes = skeleton(" ".join(words)).split(" ")
        found = []
        for start, shape in enumerate(shapes):
            end, longest = start + 1, None
            while shape in self._beginnings:
                if known := self._names.get(shape):
                    brand, title, name = known
                    if len(name) >= _SHORTEST_DISGUISED or name == "".join(words[start:end]):
                        ordinary = title in brand.words
                        longest = Mention(brand, title, name, ordinary, words[:start], words[end:])
                if end == len(shapes):
                    break
                shape, end = shape + shapes[end], end + 1
            if longest:
                found.append(longest)
        return found


def words_of(text: str) -> list[str]:
    """Split a text into words, in lower case and without accents. `GmailSupport_Team` is three."""
    plain = unaccented(text[:_MAX_TEXT]).replace("'", "").replace("’", "")
    return list(map(str.lower, _WORD.findall(plain)))


@cache
def load_brands(site_files: tuple[Path, ...] = ()) -> Brands:
    """The shipped brands and the site's. A brand that is named again gains names and domains."""
    brands: dict[str, Brand] = {}
    for path in (*sorted(DATA.glob("brands_*.toml")), *site_files):
        for title, table in read_toml(path).items():
            brand = brands.setdefault(fold_han(title).casefold(), Brand(title))
            try:
                _extend(brand, table)
            except ValueError as error:
                raise InputError(f"{path}, brand {title!r}: {error}") from None
    return Brands(brands.values())


def _extend(brand: Brand, table: Any) -> None:
    if not isinstance(table, dict):
        raise ValueError('expected a table, such as { domains = ["example.com"] }')
    for key, value in table.items():
        if key not in _KEYS:
            raise ValueError(f"unknown key {key!r}{suggestion(key, _KEYS)}")
        texts = [value] if isinstance(value, str) else value
        if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
            raise ValueError(f"{key} must be a list of texts in quotes")
        getattr(brand, key).extend(
            map({"domains": _domain, "endings": _ending}.get(key, _name), texts)
        )
    if not brand.domains:
        raise ValueError("it has no domains, so its own mail would count as forged")


def _domain(text: str) -> str:
    domain = normalise_host(text.strip().removeprefix("*.").lstrip("@."))
    if not _DOMAIN.fullmatch(domain):
        raise ValueError(f"{text!r} is not a domain such as example.com or example.*")
    return domain


def _ending(text: str) -> str:
    ending = text.strip().lower().lstrip("*.")
    if not re.fullmatch(r"[a-z]{3,}", ending) or ending in ("com", "net", "org"):
        raise ValueError(f"{text!r} is not a top-level domain that one brand has to itself")
    return ending


def _name(text: str) -> str:
    if len("".join(words_of(text))) < 2:
        raise ValueError(f"{text!r} is too short for a name")
    return text
