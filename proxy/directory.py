"""Which addresses are the site's own, and which of them belong to one user."""

from functools import lru_cache

import idna

from proxy.envelope import domain_of
from proxy.files.aliases import read_aliases
from proxy.settings import Settings

_ADDRESSES_KEPT = 128


class Directory:
    def __init__(self, settings: Settings) -> None:
        domains = settings.local_domains
        self._domains = frozenset(_ascii(domain.lstrip(".")) for domain in domains)
        self._parents = tuple("." + _ascii(d[1:]) for d in domains if d.startswith("."))
        self._delimiters = settings.users.delimiters
        file = settings.users.alias_file
        pairs = [
            *(read_aliases(file).users.items() if file else ()),
            *settings.users.aliases.items(),
        ]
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
