"""Answers two questions as Postfix would: is a domain local, and where does an address lead?"""

import os
import re
import stat
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from email.utils import getaddresses
from pathlib import Path

from proxy.errors import InputError
from proxy.formats.text import read_text
from proxy.postfix.config import NoPostfix, Postfix
from proxy.postfix.domains import DOMAIN, DOMAIN_LISTS, with_files_read
from proxy.postfix.postmap import Postmap, TableTimeout, TableUnavailable
from proxy.settings.site import PostfixTables
from proxy.spelling import plain_address, plain_domain, spellings_of

MAX_EXPANSION = 1000
"""The most addresses that one alias may lead to, as in Postfix's virtual_alias_expansion_limit."""
ALIAS_LISTS = ("virtual_alias_maps", "alias_maps")
_MAX_KEY = 320
_NO_ADDRESS = re.compile(r'(?:^|,)[\s"]*(?:[|/]|:include:)')
_PATH = re.compile(r"(?<![^\s,:{!])/[\w./@+-]+")


@dataclass
class Answers:
    """What the tables said. Domains and addresses are in their plain spelling."""

    domains: dict[str, bool] = field(default_factory=dict)
    """Whether Postfix takes mail for each."""
    targets: dict[str, Sequence[str]] = field(default_factory=dict)
    """Where each address leads in one step. Empty if it is no alias."""


class Lookups:
    """Asks the tables through postmap, and follows changes to main.cf. For one thread at a time."""

    def __init__(self, settings: PostfixTables) -> None:
        self._settings = settings
        self._tables: _Tables | None = None

    def ask(self, domains: Sequence[str], addresses: Sequence[str]) -> Answers:
        """Answer for these, and for all that the addresses lead to. Raises TableUnavailable.

        The domain of an address counts as local unless it is among `domains`.
        """
        deadline = time.monotonic() + self._settings.timeout
        if self._tables and self._tables.are_current():
            try:
                return self._tables.answer(domains, addresses, deadline)
            except TableTimeout:
                raise
            except TableUnavailable:
                pass  # A database may have closed an idle connection, and takes a new one.
        self.close()
        try:
            self._tables = _Tables(Postfix(self._settings.config_directory))
        except NoPostfix as error:
            raise TableUnavailable(f"Postfix's settings cannot be read: {error}") from None
        deadline = time.monotonic() + self._settings.timeout
        return self._tables.answer(domains, addresses, deadline)

    def close(self) -> None:
        if self._tables:
            self._tables.close()
            self._tables = None


class _Tables:
    """The domain lists and alias tables of one version of Postfix's files."""

    def __init__(self, postfix: Postfix) -> None:
        self._postfix = postfix
        self._postmaps: dict[tuple[str, ...], Postmap] = {}
        self._deadline = 0.0
        self._files = _files_of(postfix)
        self._versions = list(map(_version, self._files))
        self._patterns = {name: _patterns(postfix, name) for name in DOMAIN_LISTS}
        self._aliases = {name: tuple(postfix.items(name)) for name in ALIAS_LISTS}
        self._with_subdomains = postfix.items("parent_domain_matches_subdomains")
        self._delimiters = postfix.main.get("recipient_delimiter", "")
        self._origin = plain_domain(origin_of(postfix))
        self._values: dict[tuple[str, ...], dict[str, str | None]] = {}
        """What each list of tables has said in the course of one question."""

    def are_current(self) -> bool:
        return list(map(_version, self._files)) == self._versions

    def close(self) -> None:
        for postmap in self._postmaps.values():
            postmap.close()

    def answer(self, domains: Sequence[str], addresses: Sequence[str], deadline: float) -> Answers:
        self._deadline = deadline
        self._values.clear()
        answers = Answers({domain: self._is_local(domain) for domain in domains})
        is_local = {_domain(address): True for address in addresses} | answers.domains
        for first in addresses:
            waiting, room = [first] if is_local[_domain(first)] else [], MAX_EXPANSION
            while waiting and room:
                if (address := waiting.pop()) in answers.targets:
                    continue
                room -= 1
                answers.targets[address] = self._targets(address)
                for target in answers.targets[address]:
                    if (domain := _domain(target)) not in is_local:
                        is_local[domain] = answers.domains[domain] = self._is_local(domain)
                    if is_local[domain]:
                        waiting.append(target)
        return answers

    def _is_local(self, domain: str) -> bool:
        return is_domain_name(domain) and any(self._is_in(name, domain) for name in DOMAIN_LISTS)

    def _is_in(self, name: str, domain: str) -> bool:
        """Match a domain list. The first pattern that matches decides, and `!` makes it a no."""
        keys = [spelling[1:] for spelling in spellings_of(f"@{domain}")]
        if name == "relay_domains":
            prefix = "" if name in self._with_subdomains else "."
            keys += [prefix + key[dot.end() :] for key in keys for dot in re.finditer(r"\.", key)]
        for includes, pattern in self._patterns[name]:
            if isinstance(pattern, str):
                if self._first_value((pattern,), keys) is not None:
                    return includes
            elif not pattern.isdisjoint(keys):
                return includes
        return False

    def _targets(self, address: str) -> list[str]:
        """Search in the order of virtual(5), and then of aliases(5)."""
        local_part, _, domain = address.rpartition("@")
        tag = next((i for i, c in enumerate(local_part) if i and c in self._delimiters), None)
        names = list(dict.fromkeys([local_part, local_part[:tag]]))
        is_destination = self._is_in("mydestination", domain)
        endings = spellings_of(f"@{domain}")
        keys = [name + ending for name in names for ending in endings]
        keys += [*(names if is_destination or domain == self._origin else ()), *endings]
        value = self._first_value(self._aliases["virtual_alias_maps"], keys) or ""
        targets = self._addresses(local_part + value if value.startswith("@") else value)
        itself = {f"{name}@{domain}" for name in names}
        if is_destination and itself.issuperset(targets):
            value = self._first_value(self._aliases["alias_maps"], names) or ""
            # A command, a file or a list in a file gets its mail only under the alias's own name.
            targets = [] if _NO_ADDRESS.search(value) else self._addresses(value)
        # A mailbox that also sends copies on is still its owner's.
        return targets if itself.isdisjoint(targets) else []

    def _addresses(self, value: str) -> list[str]:
        if re.search('[<"(]', value):
            words = [address for _, address in getaddresses([value])]
        else:
            words = re.split(r"[\s,]+", value)
        names = (word.lstrip("\\") for word in words if word)
        whole = (name if "@" in name else f"{name}@{self._origin}" for name in names)
        return list(dict.fromkeys(map(plain_address, whole)))

    def _first_value(self, tables: tuple[str, ...], keys: list[str]) -> str | None:
        known = self._values.setdefault(tables, {})
        possible = (key for key in keys if key and len(key) <= _MAX_KEY and key.isprintable())
        if tables and (new := [key for key in possible if key not in known]):
            known |= dict.fromkeys(new) | self._look_up(tables, new)
        return next((known[key] for key in keys if known.get(key) is not None), None)

    def _look_up(self, tables: tuple[str, ...], keys: list[str]) -> dict[str, str]:
        if tables not in self._postmaps:
            self._postmaps[tables] = Postmap(self._postfix, tables)
        postmap = self._postmaps[tables]
        try:
            return postmap.look_up(keys, self._deadline)
        except TableUnavailable as error:
            if isinstance(error, TableTimeout) or all(map(str.isascii, keys)):
                raise
            # A database may fail on a character that it cannot store. If the same keys work
            # without those, it is not down, and a sender must not make us defer for ever.
            in_ascii = [re.sub(r"[^ -~]", "x", key) for key in keys]
            found = postmap.look_up(in_ascii, self._deadline)
            return {key: found[key] for key in keys if key in found}


def is_domain_name(text: str) -> bool:
    """Nothing else can be local, so no table is asked about it."""
    return len(text) < _MAX_KEY and bool(DOMAIN.fullmatch(text)) and text[0] != "."


def origin_of(postfix: Postfix) -> str:
    """The domain that Postfix gives to a name without one."""
    origin = postfix.main["myorigin"]
    if origin.startswith("/"):
        with suppress(InputError):  # Debian names the file /etc/mailname here.
            origin = read_text(Path(origin)).strip()
    return origin.lower()


def _patterns(postfix: Postfix, name: str) -> list[tuple[bool, str | set[str]]]:
    """A domain list's tables, and its runs of plain names, each with whether it includes."""
    patterns: list[tuple[bool, str | set[str]]] = []
    for item in with_files_read(postfix.items(name)):
        includes, pattern = not item.startswith("!"), item.lstrip("!")
        if pattern.startswith("/"):
            raise TableUnavailable(f"Postfix's {name} names {pattern}, which cannot be read")
        if ":" in pattern and not pattern.startswith("["):
            patterns.append((includes, pattern))
        elif patterns and patterns[-1][0] == includes and isinstance(run := patterns[-1][1], set):
            run.add(pattern.lower())
        else:
            patterns.append((includes, {pattern.lower()}))
    return patterns


def uses_database(postfix: Postfix) -> bool:
    return bool(re.search(r"\b(?:pgsql|mysql|ldap|mongodb):", _all_lists(postfix)))


def private_files(postfix: Postfix) -> list[str]:
    """The tables' files that not every user may read."""

    def is_open(path: Path) -> bool:
        folders = (each.stat().st_mode & stat.S_IXOTH for each in path.parents)
        return bool(path.stat().st_mode & stat.S_IROTH) and all(folders)

    return [path for path in _files_of(postfix) if not is_open(Path(path))]


def _all_lists(postfix: Postfix) -> str:
    return " ".join(postfix.main.get(name, "") for name in (*DOMAIN_LISTS, *ALIAS_LISTS))


def _files_of(postfix: Postfix) -> list[str]:
    """The files that postmap reads only when it starts."""
    named = [f"{postfix.folder}/main.cf", *_PATH.findall(_all_lists(postfix))]
    files = (path + ending for path in named for ending in ("", ".db", ".lmdb", ".cdb"))
    return list(filter(os.path.isfile, dict.fromkeys(files)))


def _version(path: str) -> tuple[int, int] | None:
    try:
        facts = os.stat(path)
    except OSError:
        return None
    return facts.st_ctime_ns, facts.st_size


def _domain(address: str) -> str:
    return address.rpartition("@")[2]
