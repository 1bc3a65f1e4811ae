"""The base class of all stages, and the `Site` and `Case` that they are given."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, TypeVar, cast

from proxy.classifiers.loading import PersonalModels, SiteModel
from proxy.clients.dns import Resolver
from proxy.envelope import Envelope, Origin
from proxy.findings import Code, Finding
from proxy.local_users import LocalUsers
from proxy.mail import Message
from proxy.mail.domains import MAX_HOST
from proxy.policy import Policies, Policy
from proxy.settings import Settings
from proxy.store.database import Store
from proxy.store.users import Profile

T = TypeVar("T")
Work = TypeVar("Work", bound=Callable[..., Any])

_PORTABLE: list[Callable[..., Any]] = []


def portable(work: Work) -> Work:
    """Mark work on a case whose result goes from the milter to the proxy, and so can be pickled."""
    _PORTABLE.append(work)
    return work


@dataclass(frozen=True)
class Site:
    """What one process shares among its stages and its mails."""

    settings: Settings
    store: Store
    local_users: LocalUsers
    resolver: Resolver | None
    """None when DNS is switched off."""

    @cached_property
    def policies(self) -> Policies:
        return Policies(self.settings)

    @cached_property
    def model(self) -> SiteModel:
        return SiteModel(self.store, self.settings.learn.minimum)

    @cached_property
    def personal_models(self) -> PersonalModels:
        return PersonalModels(self.store, self.model)

    def is_own_host(self, host: str) -> bool:
        """Whether it is this machine's name, or lies in or below a domain known to be ours."""
        labels = host[-MAX_HOST:].lower().split(".")
        parents = (".".join(labels[start:]) for start in range(len(labels)))
        is_ours = self.local_users.is_known_domain
        return host.lower() == self.settings.hostname.lower() or any(map(is_ours, parents))

    @property
    def directory(self) -> LocalUsers:
        """Another name for `local_users`, which stages of other packages may use."""
        return self.local_users


@dataclass
class Case:
    """One mail as the stages see it: the message, its envelope and its origin."""

    message: Message
    envelope: Envelope
    origin: Origin
    site: Site
    users: tuple[str, ...] = ()
    """The local users among the recipients."""
    live: bool = False
    """The mail is passing through the filter. False in `scan`, where nothing may be counted."""
    alias_domains: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each user who was addressed in another domain than their own, those domains."""
    user_at: Mapping[str, str] = field(default_factory=dict)
    """The user of each address for which the mail is judged."""
    _values: dict[object, Any] = field(default_factory=dict, repr=False)
    _tasks: dict[object, asyncio.Task[Any]] = field(default_factory=dict, repr=False)

    def user_of(self, address: str) -> str:
        return self.user_at.get(address) or self.site.local_users.user_of(address)

    def policy_of(self, user: Profile | None) -> Policy:
        """The policy under which this mail is judged for a user or, without one, for the site."""
        return self.site.policies.of(user, self.alias_domains.get(user.owner, ()) if user else ())

    def derived(self, compute: Callable[["Case"], T]) -> T:
        """`compute(self)`, worked out once however many stages ask."""
        values: dict[object, T] = self._values
        if compute not in values:
            values[compute] = compute(self)
        return values[compute]

    async def fetched(self, fetch: Callable[["Case"], Coroutine[Any, Any, T]]) -> T:
        """`await fetch(self)`, run once however many stages ask."""
        if fetch in self._values:
            return cast(T, self._values[fetch])
        if fetch not in self._tasks:
            self._tasks[fetch] = asyncio.create_task(fetch(self))
        # One stage's deadline must not cancel what another still waits for.
        return cast(T, await asyncio.shield(self._tasks[fetch]))

    def already(self, work: Callable[["Case"], Any]) -> Any:
        """What `derived` or `fetched` gave for this function; None if it did not run or finish."""
        if task := self._tasks.get(work):
            succeeded = task.done() and not task.cancelled() and not task.exception()
            return task.result() if succeeded else None
        return self._values.get(work)

    def has_failed(self, fetch: Callable[["Case"], Any]) -> bool:
        """Whether `fetched` began this work, and it gave no result."""
        return fetch in self._tasks and self.already(fetch) is None

    def portable_values(self) -> dict[object, Any]:
        """The results of the `portable` work that is done."""
        return {work: value for work in _PORTABLE if (value := self.already(work)) is not None}

    def adopt(self, values: Mapping[object, Any]) -> None:
        """Take the `portable_values` of an earlier case of the same mail."""
        self._values.update(values)

    def close(self) -> None:
        """Abandon the look-ups that no stage waits for any more."""
        abandon(self._tasks.values())


def abandon(tasks: Iterable[asyncio.Task[Any]]) -> None:
    """Cancel the tasks that still run, and drop the errors of those that have ended."""
    for task in tasks:
        if not task.cancel() and not task.cancelled():
            task.exception()  # Otherwise asyncio logs that the error was never retrieved.


class Stage:
    """One check. Override the hooks that it needs; the pipeline calls only those.

    A stage returns findings. It edits nothing and decides nothing, and it may raise.
    """

    name: ClassVar[str]
    codes: Sequence[Code] = ()
    """Every code that it can report."""
    deadline: ClassVar[float] = 10
    """Seconds for one hook on one mail."""
    essential: ClassVar[bool] = False
    """No list decision skips it, and its failure defers the mail."""
    quick: ClassVar[bool] = False
    """`inspect` is sure to be brief on a small mail, so it needs no thread of its own."""
    learns: ClassVar[bool] = False
    """The stage is trained on learnt mail, so its precision is not measured on that mail."""
    topics: ClassVar[Sequence[str]] = ()
    """The store's topics whose changes call `refresh`."""

    def __init__(self, site: Site) -> None:
        """Check the settings, and raise InputError if they will not do. Do not wait here."""
        self.site = site

    @classmethod
    def wanted(cls, settings: Settings) -> bool:
        """Whether the stage has anything to do under these settings."""
        return True

    @classmethod
    def preload(cls, settings: Settings) -> None:
        """Load large read-only data, once, before the workers fork."""

    async def refresh(self) -> None:
        """Read the store into memory: at the start, and whenever one of `topics` changes."""

    async def close(self) -> None:
        """Release what the stage holds."""

    def must_screen(self, user: Profile | None) -> bool:
        """Whether to call `screen` for this user, or for the site. It must not raise."""
        return True

    async def screen(self, case: Case, user: Profile | None) -> Iterable[Finding]:
        """Look for a list decision, before all else: once for the site, and once for each user."""
        return ()

    def inspect(self, case: Case) -> Iterable[Finding]:
        """Examine the mail without waiting for anything. May be called in a thread."""
        return ()

    def measure(self, case: Case) -> Iterable[Finding]:
        """Return all that the stage can find without a server. Precisions are measured on this."""
        return self.inspect(case)

    def must_wait(self, case: Case) -> bool:
        """Whether to call `consult` for this mail."""
        return True

    async def consult(self, case: Case) -> Iterable[Finding]:
        """Ask another server or the store, while the other stages compute."""
        return ()

    def conclude(self, case: Case, found: Mapping[str, Sequence[Finding]]) -> Iterable[Finding]:
        """Judge by what each stage's `inspect` and `consult` found. It must be brief."""
        return ()

    def must_personalise(self, case: Case, user: Profile) -> bool:
        """Whether to call `personalise` for this user. It must not raise."""
        return True

    async def personalise(
        self, case: Case, user: Profile, findings: Sequence[Finding]
    ) -> Iterable[Finding]:
        """Turn what this stage found for the site into this user's findings."""
        return findings
