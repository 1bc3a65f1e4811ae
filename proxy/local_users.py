"""Which addresses are the site's own, and which of them belong to one user."""

from collections.abc import Collection, Iterable, Sequence

from proxy.envelope import domain_of
from proxy.formats.aliases import AliasTable, read_aliases
from proxy.postfix.cache import TableCache
from proxy.postfix.lookups import MAX_EXPANSION
from proxy.settings import Settings
from proxy.spelling import plain_address, plain_domain, spellings_of

_MAX_LOCAL_PART = 64  # RFC 5321, 4.5.3.1.1. No account has a longer one.


class LocalUsers:
    """Maps addresses to users. One that has an account is its own user; see `store.owners`.

    With `postfix.tables`, a question about a new address waits for Postfix's tables, and raises
    TableUnavailable if they are down. On the event loop, await `prefetch` first, or use
    `look_up_user`. The pipeline prefetches a mail's recipients, sender and authors.
    """

    def __init__(self, settings: Settings) -> None:
        domains = settings.local_domains
        self._domains = frozenset(plain_domain(domain.lstrip(".")) for domain in domains)
        self._parents = tuple("." + plain_domain(d[1:]) for d in domains if d.startswith("."))
        self._delimiters = settings.users.delimiters
        file = settings.users.alias_file
        table = read_aliases(file) if file else AliasTable()
        domain = next(iter(domains), settings.hostname).lstrip(".")

        def whole(name: str) -> str:
            return plain_address(name if "@" in name else f"{name}@{domain}")

        self._aliases = {whole(alias): whole(user) for alias, user in table.users.items()}
        for alias, user in settings.users.aliases.items():
            self._aliases[plain_address(alias)] = plain_address(user)
        self._groups = {whole(alias): [*map(whole, to)] for alias, to in table.groups.items()}
        self._mailboxes = {*self._aliases.values()}.union(*self._groups.values())
        self._tables = TableCache(settings.postfix) if settings.postfix.tables else None
        self._accounts: dict[str, str] = {}
        self._to_check: dict[str, set[str]] = {}
        self.accounts_revision: int | None = None

    async def prefetch(self, addresses: Iterable[str], *, expected: Iterable[str] = ()) -> None:
        """Ask the tables now, so that no later question about these addresses has to wait.

        `@example.org` asks about that domain alone.
        The `expected` addresses should be local, so an earlier "not local" is not taken for them.
        """
        if self._tables:
            domains = {plain_domain(domain_of(address)) for address in expected}
            plain = [plain_address(address) for address in addresses if "@" in address]
            if self._aliases:
                plain += [name for each in plain for name in self._names_of(each, ask_tables=False)]
            plain += map(self._untagged, plain[:])  # That may be the name of its user.
            await self._tables.prefetch(plain, domains - self._domains)

    async def look_up_user(self, address: str) -> str:
        """`user_of`, without blocking the event loop. An account needs no table."""
        if not self.account_of(address):
            await self.prefetch([address])
        return self.user_of(address)

    async def look_up_domain(self, domain: str) -> bool:
        """`is_own_domain`, without blocking the event loop."""
        await self.prefetch([f"@{domain}"])
        return self.is_own_domain(domain)

    def is_own_domain(self, domain: str) -> bool:
        """Whether `local_domains` or Postfix's tables name it. Never true while both are unset."""
        domain = plain_domain(domain.lower().rstrip("."))
        return self._is_listed(domain) or bool(self._tables and self._tables.is_local(domain))

    def is_known_domain(self, domain: str) -> bool:
        """Like `is_own_domain`, but it asks no table: for the many names that a mail may hold."""
        domain = plain_domain(domain.lower().rstrip("."))
        return self._is_listed(domain) or bool(self._tables and self._tables.was_local(domain))

    def _is_listed(self, domain: str) -> bool:
        return domain in self._domains or domain.endswith(self._parents)

    def is_local(self, address: str) -> bool:
        """Whether a recipient is ours. Always true while `local_domains` is unset."""
        return not self._domains or self.is_own_domain(domain_of(address))

    def set_accounts(self, names: Iterable[str], revision: int) -> None:
        """Take the accounts, oldest first. Of two that spell one address, the first has it."""
        self._accounts = {}
        for name in names:
            if "@" in name and name in spellings_of(name):
                self._accounts.setdefault(plain_address(name), name)
        self._to_check = {}
        for user in self._accounts:
            # The tables are left out, or each new account would cost a query for every account.
            starts = (user, self._untagged(user))
            chains = (self._names_of(start, ask_tables=False) for start in starts)
            for former in {name for chain in chains for name in chain} - {user}:
                self._to_check.setdefault(user, set()).add(former)
                self._to_check.setdefault(former, set()).add(former)
        self.accounts_revision = revision

    def account_of(self, address: str) -> str | None:
        """The name of the account that has this very address, in whatever spelling."""
        return self._accounts.get(plain_address(address))

    def has_tagged_account(self, address: str) -> bool:
        """Whether it belongs to an account with a delimiter in its name, such as spam-team@."""
        return any(stem in self._accounts for stem in self._stems(plain_address(address))[:-1])

    def owners_to_check(self, user: str) -> Collection[str]:
        """The owners of stored mail that may have to pass to this user, or from them."""
        return self._to_check.get(user, ())

    def rightful_owner(self, recipient: str, owner: str) -> str | None:
        """The account that has a claim to a copy which was filed under `owner`, if there is one.

        An alias that has since been given to someone else gives them no claim to its old mail.
        """
        user, names = self.user_of(recipient), self._names_of(plain_address(recipient))
        if user == owner or user not in self._accounts or owner not in names:
            return None
        # A copy stays with an account that was removed, and never falls to a shorter name.
        return user if names.index(user) < names.index(owner) else None

    def user_of(self, address: str) -> str:
        """The one name under which a user's mail, lists, model and settings are kept."""
        if (address := plain_address(address)) in self._accounts:
            return address
        names = self._names_of(address)
        return next((name for name in names if name in self._accounts), names[-1])

    def has_own_entry(self, address: str) -> bool:
        """Whether an account or a line of the settings' aliases names this very address."""
        known = (self._accounts, self._aliases, self._groups, self._mailboxes)
        return any(stem in each for stem in self._stems(plain_address(address)) for each in known)

    def members_of(self, address: str) -> list[str]:
        """Who gets the mail of a group alias, outsiders too. Empty for any other address."""
        waiting, members, seen = [plain_address(address)], [], set()
        for name in waiting:
            if name in seen:
                continue
            seen.add(name)
            if len(seen) > MAX_EXPANSION:
                return []
            if targets := self._targets_of(name):
                waiting += targets
            else:
                members.append(name)
        return members if len(members) > 1 else []

    def _targets_of(self, address: str) -> Sequence[str]:
        """Where an alias leads in one step. Empty for a mailbox, even if it sends copies on."""
        stems = self._stems(address)
        if any(stem in self._accounts for stem in stems):
            return ()
        key = address if address in self._aliases or address in self._groups else stems[-1]
        targets: Sequence[str] = self._groups.get(key, ())
        if key in self._aliases or not targets:
            targets = [self._next_name(key, address, ask_tables=False)]
        if targets == [key] and self._tables:
            targets = self._tables.targets_of(address)
        return () if key in targets or address in targets else targets

    def _names_of(self, address: str, *, ask_tables: bool = True) -> list[str]:
        """Each name that the address stands for in turn, as tags are cut and aliases followed."""
        names, tagged_address = [], address
        if address not in self._aliases:
            *tagged, address = self._stems(address)
            for stem in tagged:
                names += self._in_alias_domains(stem)
        seen = set()
        while address not in seen:
            seen.add(address)
            names.append(address)
            address = tagged_address = self._next_name(address, tagged_address, ask_tables)
        return names + self._stems(address)

    def _next_name(self, address: str, tagged_address: str, ask_tables: bool) -> str:
        """The one address that this one is an alias of, or else itself."""
        if address in self._aliases or address in self._groups:
            return self._aliases.get(address, address)
        if catch_all := self._aliases.get("@" + address.rpartition("@")[2]):
            if catch_all.startswith("@"):
                return self._in_alias_domain(address)
            if not self.has_own_entry(address):
                return catch_all
        if self._tables and ask_tables:
            targets = self._tables.targets_of(tagged_address)
            # Who forwards their mail to an outside address is still our user.
            if len(targets) == 1 and self.is_local(targets[0]):
                return targets[0]
        return address

    def _in_alias_domains(self, address: str) -> list[str]:
        names = []
        while address not in names:
            names.append(address)
            address = self._in_alias_domain(address)
        return names

    def _in_alias_domain(self, address: str) -> str:
        local_part, _, domain = address.rpartition("@")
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
