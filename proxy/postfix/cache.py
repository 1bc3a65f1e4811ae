"""Remembers what Postfix's tables said, so that most mail needs no query."""

import asyncio
import math
import threading
import time
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Generic, TypeVar

from proxy.postfix.lookups import Answers, Lookups, is_domain_name
from proxy.postfix.postmap import TableTimeout, TableUnavailable
from proxy.postfix.service import LookupClient, ServiceNotRunning
from proxy.settings.site import PostfixTables

T = TypeVar("T")

_MAX_ENTRIES = 50_000
_MAIL_SECONDS = 600  # An answer that was fresh when a mail came serves until that mail is settled.
_PAUSE_SECONDS = 5  # After a timeout, so that mails do not each wait for one in turn.


class TableCache:
    """Takes domains and addresses in their plain spelling.

    `is_local` and `targets_of` block while they ask for what is missing, so a caller on the event
    loop awaits `prefetch` first. All three raise TableUnavailable, and never guess.
    """

    def __init__(self, settings: PostfixTables) -> None:
        path = settings.socket
        self._service = LookupClient(path, settings) if path else None
        self._postmap = Lookups(settings)
        self._fresh_seconds = settings.cache_seconds
        self._usable_seconds = settings.cache_seconds + _MAIL_SECONDS
        self._local = _Entries[bool]()
        # These are kept apart, or a flood of senders' domains would push our own ones out.
        self._foreign = _Entries[bool]()
        self._targets = _Entries[Sequence[str]]()
        self._turn = threading.Lock()
        self._timed_out = (-math.inf, "")

    async def prefetch(self, addresses: Iterable[str], expected: Iterable[str] = ()) -> None:
        """Have fresh answers for these addresses and their domains.

        The `expected` domains should be local. A "no" from the cache is not taken for them, so
        that a new domain's first mail is handled rightly.
        """
        seconds = self._fresh_seconds
        domains = {domain for domain in expected if not self._local.get(domain, seconds)}
        unknown = set()
        for address in addresses:
            local_part, _, domain = address.rpartition("@")
            if domain not in domains and not self._local.get(domain, seconds):
                if self._foreign.get(domain, seconds) or not is_domain_name(domain):
                    continue
                domains.add(domain)
            if local_part and self._targets.get(address, seconds) is None:
                unknown.add(address)
        if domains or unknown:
            await asyncio.to_thread(self._ask, list(domains), list(unknown))

    def was_local(self, domain: str) -> bool:
        """Whether it was local when it was last asked about. This never asks."""
        return bool(self._local.get(domain, math.inf))

    def is_local(self, domain: str) -> bool:
        if self._local.get(domain, self._usable_seconds):
            return True
        if self._foreign.get(domain, self._usable_seconds) or not is_domain_name(domain):
            return False
        return self._ask([domain], []).domains[domain]

    def targets_of(self, address: str) -> Sequence[str]:
        """Where an address leads in one step. Empty if it is no alias in a local domain."""
        local_part, _, domain = address.rpartition("@")
        if not local_part or not self.is_local(domain):
            return ()
        targets = self._targets.get(address, self._usable_seconds)
        return self._ask([], [address]).targets[address] if targets is None else targets

    def _ask(self, domains: list[str], addresses: list[str]) -> Answers:
        with self._turn:
            until, complaint = self._timed_out
            if time.monotonic() < until:
                raise TableTimeout(complaint)
            try:
                answers = self._ask_source(domains, addresses)
            except TableTimeout as error:
                self._timed_out = (time.monotonic() + _PAUSE_SECONDS, str(error))
                raise
            for domain, is_local in answers.domains.items():
                (self._local if is_local else self._foreign).put(domain, True)
                (self._foreign if is_local else self._local).forget(domain)
            for address, targets in answers.targets.items():
                self._targets.put(address, tuple(targets))
            return answers

    def _ask_source(self, domains: list[str], addresses: list[str]) -> Answers:
        if not self._service:
            return self._postmap.ask(domains, addresses)
        try:
            return self._service.ask(domains, addresses)
        except ServiceNotRunning as error:
            # Root, who runs our commands, can read the tables without it.
            try:
                return self._postmap.ask(domains, addresses)
            except TableUnavailable as second:
                raise type(second)(f"{error}, and {second}") from None


class _Entries(Generic[T]):
    """Values with their ages. When it is full, the oldest go."""

    def __init__(self) -> None:
        self._entries: dict[str, tuple[float, T]] = {}

    def get(self, key: str, max_age: float) -> T | None:
        entry = self._entries.get(key)
        return entry[1] if entry and time.monotonic() - entry[0] <= max_age else None

    def put(self, key: str, value: T) -> None:
        self.forget(key)
        self._entries[key] = (time.monotonic(), value)
        if len(self._entries) > _MAX_ENTRIES:
            for oldest in list(islice(self._entries, _MAX_ENTRIES // 10)):
                del self._entries[oldest]

    def forget(self, key: str) -> None:
        self._entries.pop(key, None)
