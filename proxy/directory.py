"""Which addresses are the site's own, and which of them belong to one user."""

import re
import textwrap
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import idna

from proxy.envelope import domain_of
from proxy.errors import InputError
from proxy.files.text import read_text
from proxy.settings import Settings

_ADDRESSES_KEPT = 128


class Directory:
    def __init__(self, settings: Settings) -> None:
        domains = settings.local_domains
        self._domains = frozenset(_ascii(domain.lstrip(".")) for domain in domains)
        self._parents = tuple("." + _ascii(d[1:]) for d in domains if d.startswith("."))
        self._delimiters = settings.users.delimiters
        file = settings.users.alias_file
        pairs = [*(_read_aliases(file) if file else ()), *settings.users.aliases.items()]
        self._aliases = {_plain(alias): _plain(user) for alias, user in pairs}
        # Each step of a mail's way asks again about the same few recipients.
        self.is_local = lru_cache(_ADDRESSES_KEPT)(self._is_local)
        self.user_of = lru_cache(_ADDRESSES_KEPT)(self._user_of)

    def is_own_domain(self, domain: str) -> bool:
        """Whether `local_domains` names it. Never true while that is unset."""
        domain = _ascii(domain.lower().rstrip("."))
        return domain in self._domains or domain.endswith(self._parents)

    def _is_local(self, address: str) -> bool:
        """Whether a recipient is ours. Always true while `local_domains` is unset."""
        return not self._domains or self.is_own_domain(domain_of(address))

    def _user_of(self, address: str) -> str:
        """The one name under which a user's lists, model and settings are kept."""
        user = _plain(address)
        if user not in self._aliases:
            user = self._untagged(user)
        seen = set()
        while user not in seen:
            seen.add(user)
            user = self._alias_target(user)
        return self._untagged(user)

    def _alias_target(self, address: str) -> str:
        if target := self._aliases.get(address):
            return target
        local_part, _, domain = address.rpartition("@")
        # A catch-all of one mailbox is left out: the table cannot tell us who has their own.
        target = self._aliases.get("@" + domain, "")
        return local_part + target if target.startswith("@") else address

    def _untagged(self, address: str) -> str:
        local_part, at, domain = address.rpartition("@")
        for delimiter in self._delimiters:
            local_part = local_part.partition(delimiter)[0] or local_part
        return local_part + at + domain


def _plain(address: str) -> str:
    # Bytes that are no UTF-8 could not be stored as a key.
    text = address.encode(errors="backslashreplace").decode().strip().strip("<>").lower()
    local_part, at, domain = text.rpartition("@")
    return local_part + at + _ascii(domain.rstrip(".")) if at else text


@lru_cache(maxsize=1024)
def _ascii(domain: str) -> str:
    try:
        return domain if domain.isascii() else idna.encode(domain, uts46=True).decode()
    except UnicodeError:
        return domain


def _read_aliases(path: Path) -> Iterator[tuple[str, str]]:
    """Read virtual(5). An alias with several targets is a list, and stays a user of its own."""
    entries: list[tuple[int, list[str]]] = []
    for number, line in enumerate(textwrap.dedent(read_text(path)).splitlines(), 1):
        words = [word for word in re.split(r'[\s,;"]+', line) if word]
        if not words or words[0].startswith("#"):
            continue
        if line[0].isspace() and entries:
            entries[-1][1].extend(words)
        else:
            entries.append((number, words))
    for number, (alias, *targets) in entries:
        if not targets:
            raise InputError(f"{path}, line {number}: {alias!r} has no address after it")
        if len(targets) == 1 and "@" in alias and "@" in targets[0]:
            yield alias.rstrip(":"), targets[0]
