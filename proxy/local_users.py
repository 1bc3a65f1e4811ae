"""Which addresses are the site's own, and which of them belong to one user."""

from collections.abc import Collection, Iterable
from contextlib import suppress

import idna

from proxy.envelope import domain_of
from proxy.formats.aliases import read_aliases
from proxy.settings import Settings

_MAX_LOCAL_PART = 64  # RFC 5321, 4.5.3.1.1. No account has a longer one.


class LocalUsers:
    """Maps addresses to users. One that has an account is its own user; see `store.owners`."""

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
        self._accounts: dict[str, str] = {}
        self._to_check: dict[str, set[str]] = {}
        self.accounts_revision: int | None = None

    def is_own_domain(self, domain: str) -> bool:
        """Whether `local_domains` names it. Never true while that is unset."""
        domain = _ascii(domain.lower().rstrip("."))
        return domain in self._domains or domain.endswith(self._parents)

    def is_local(self, address: str) -> bool:
        """Whether a recipient is ours. Always true while `local_domains` is unset."""
        return not self._domains or self.is_own_domain(domain_of(address))

    def set_accounts(self, names: Iterable[str], revision: int) -> None:
        """Take the accounts, oldest first. Of two that spell one address, the first has it."""
        self._accounts = {}
        for name in names:
            if "@" in name and name in spellings_of(name):
                self._accounts.setdefault(_plain(name), name)
        self._to_check = {}
        for user in self._accounts:
            for former in {*self._names_of(user), *self._names_of(self._untagged(user))} - {user}:
                self._to_check.setdefault(user, set()).add(former)
                self._to_check.setdefault(former, set()).add(former)
        self.accounts_revision = revision

    def account_of(self, address: str) -> str | None:
        """The name of the account that has this very address, in whatever spelling."""
        return self._accounts.get(_plain(address))

    def has_tagged_account(self, address: str) -> bool:
        """Whether it belongs to an account with a delimiter in its name, such as spam-team@."""
        return any(stem in self._accounts for stem in self._stems(_plain(address))[:-1])

    def owners_to_check(self, user: str) -> Collection[str]:
        """The owners of stored mail that may have to pass to this user, or from them."""
        return self._to_check.get(user, ())

    def rightful_owner(self, recipient: str, owner: str) -> str | None:
        """The account that has a claim to a copy which was filed under `owner`, if there is one.

        An alias that has since been given to someone else gives them no claim to its old mail.
        """
        user, names = self.user_of(recipient), self._names_of(_plain(recipient))
        if user == owner or user not in self._accounts or owner not in names:
            return None
        # A copy stays with an account that was removed, and never falls to a shorter name.
        return user if names.index(user) < names.index(owner) else None

    def user_of(self, address: str) -> str:
        """The one name under which a user's mail, lists, model and settings are kept."""
        names = self._names_of(_plain(address))
        return next((name for name in names if name in self._accounts), names[-1])

    def _names_of(self, address: str) -> list[str]:
        """Each name that the address stands for in turn, as tags are cut and aliases followed."""
        names = []
        if address not in self._aliases:
            *tagged, address = self._stems(address)
            for stem in tagged:
                names += self._in_alias_domains(stem)
        seen = set()
        while address not in seen:
            seen.add(address)
            names.append(address)
            address = self._aliases.get(address) or self._in_alias_domain(address)
        return names + self._stems(address)

    def _in_alias_domains(self, address: str) -> list[str]:
        names = []
        while address not in names:
            names.append(address)
            address = self._in_alias_domain(address)
        return names

    def _in_alias_domain(self, address: str) -> str:
        local_part, _, domain = address.rpartition("@")
        # A catch-all of one mailbox is left out: the table cannot tell us who has their own.
        target = self._aliases.get("@" + domain, "")
        return local_part + target if target.startswith("@") else address

    def _stems(self, address: str) -> list[str]:
        """The address, and what is left of it before each delimiter. Longest first."""
        local_part, at, domain = address.rpartition("@")
        untagged = self._untagged(address)
        shortest = len(untagged) - len(at + domain)
        ends = range(min(len(local_part) - 1, _MAX_LOCAL_PART), shortest, -1)
        cut = [
            local_part[:end] + at + domain for end in ends if local_part[end] in self._delimiters
        ]
        return [address, *cut, untagged] if untagged != address else [address]

    def _untagged(self, address: str) -> str:
        local_part, at, domain = address.rpartition("@")
        for delimiter in self._delimiters:
            local_part = local_part.partition(delimiter)[0] or local_part
        return local_part + at + domain


def spellings_of(address: str) -> tuple[str, ...]:
    """The regular ways to write an address: with its domain in ASCII, and in Unicode."""
    plain = _plain(address)
    local_part, at, domain = plain.rpartition("@")
    if at and "xn--" in domain:
        with suppress(UnicodeError):
            return plain, local_part + at + idna.decode(domain)
    return (plain,)


def _plain(address: str) -> str:
    # Bytes that are no UTF-8 could not be stored as a key.
    text = address.encode(errors="backslashreplace").decode().strip().strip("<>").lower()
    local_part, at, domain = text.rpartition("@")
    # IDNA turns the full stops of other scripts into dots.
    return local_part + at + _ascii(domain.rstrip(".")).rstrip(".") if at else text


def _ascii(domain: str) -> str:
    try:
        return domain if domain.isascii() else idna.encode(domain, uts46=True).decode()
    except UnicodeError:
        return domain
