"""Remembers who failed to sign in and who succeeded, to judge each sign-in by its past."""

from dataclasses import dataclass, field

from proxy.maillog.addresses import subscriber_of
from proxy.maillog.joining.events import Event, EventKind
from proxy.maillog.recent import Recent
from proxy.times import DAY, HOUR

FEW_FAILURES = 9
"""As many as an honest user may have in a day."""

_FEW_ACCOUNTS = 5
_ACCOUNTS_HELD = 20
_HELD = 20_000
_RETRY_SECONDS = 120
"""A mail program waits at least this many seconds before it tries a saved password again."""


@dataclass(slots=True)
class _Failures:
    """A run of failures with no pause as long as a day."""

    first: int
    last: int = 0
    count: int = 0
    line: str = ""
    account: str = ""
    """The line and the account are those of the latest."""
    by_name: dict[str, int] = field(default_factory=dict)
    """By the account's name without its domain. Older releases of Postfix log none."""


class SignIns:
    """A client here is an IPv4 address or an IPv6 /64, within which a device changes address."""

    def __init__(self) -> None:
        self._by_client: Recent[str, _Failures] = Recent(_HELD)
        self._by_account: Recent[str, _Failures] = Recent(_HELD)
        self._early: Recent[str, tuple[int, ...]] = Recent(_HELD)
        self._known: Recent[tuple[str, str], bool] = Recent(_HELD)
        self._accounts: Recent[str, bool] = Recent(_HELD)
        self._without_failures: Recent[str, bool] = Recent(_HELD)
        """For each client that has signed in, whether it ever did so with few failures before."""

    def failed(self, event: Event) -> None:
        """Count a failure, and mark it if it is among its address's first in a day."""
        assert event.client
        failures = _count(self._by_client, subscriber_of(event.client), event)
        name = _name_of(event.account)
        if name in failures.by_name or len(failures.by_name) < _ACCOUNTS_HELD:
            failures.by_name[name] = failures.by_name.get(name, 0) + (event.failures or 1)
        if event.account:
            _count(self._by_account, event.account, event)
        if event.kinds:
            early = [t for t in self._early.get(event.client) or () if abs(event.time - t) < DAY]
            if len(early) < FEW_FAILURES:
                self._early.put(event.client, (*early, event.time))
                event.kinds += (EventKind.EARLY_LOGIN_FAILURE,)

    def succeeded(self, event: Event) -> None:
        """Give an account's first sign-in from a client the failures that led up to it."""
        assert event.client and event.account
        client = subscriber_of(event.client)
        if not self._known.get((client, event.account)):
            event.failures, line = self._failures_before(client, event)
            if line:
                event.lines = (line, *event.lines)
        is_clean = event.failures is not None and event.failures <= FEW_FAILURES
        self._without_failures.put(client, is_clean or self.is_users(event.client))
        self._known.put((client, event.account), True)
        self._accounts.put(event.account, True)

    def is_users(self, address: str) -> bool:
        """Whether someone signed in from there who did not have to guess."""
        return bool(self._without_failures.get(subscriber_of(address)))

    def got_in_after_failures(self, address: str) -> bool:
        """Whether it signed in after trying few accounts, as after a change of password."""
        client = subscriber_of(address)
        failures = self._by_client.get(client)
        tried = len(failures.by_name) if failures else 0
        return self._without_failures.get(client) is False and tried <= _FEW_ACCOUNTS

    def repeats_old_password(self, address: str, *, named: bool) -> bool:
        """Whether it tries just one account, at the pace of a mail program."""
        failures = self._by_client.get(subscriber_of(address))
        if failures is None or len(failures.by_name) != 1 or "" in failures.by_name:
            return False
        if failures.last - failures.first < _RETRY_SECONDS * (failures.count - 1):
            return False
        return named or bool(self._accounts.get(failures.account))

    def _failures_before(self, client: str, event: Event) -> tuple[int, str]:
        assert event.account
        found = [(0, "")]
        own = _recent(self._by_client.get(client), event, DAY)
        is_shared = self._without_failures.get(client)
        if own:
            count = own.by_name.get(_name_of(event.account), 0)
            if not is_shared:
                sprays = len(own.by_name) > _FEW_ACCOUNTS
                count = own.count if sprays else count + own.by_name.get("", 0)
            found.append((count, own.line))
        # Many clients may share the guessing. Then the winner has few failures of its own, or none.
        took_part = found[-1][0] > 0
        is_stranger = "client=unknown[" in event.lines[0] and not is_shared
        within = DAY if took_part else HOUR if is_stranger else 0
        if shared := _recent(self._by_account.get(event.account), event, within):
            found.append((shared.count, shared.line))
        return max(found)


def _count(runs: Recent[str, _Failures], key: str, event: Event) -> _Failures:
    failures = _recent(runs.get(key), event, DAY) or _Failures(event.time)
    failures.last, failures.line, failures.account = event.time, event.lines[0], event.account or ""
    failures.count += event.failures or 1
    runs.put(key, failures)
    return failures


def _recent(failures: _Failures | None, event: Event, seconds: int) -> _Failures | None:
    return failures if failures and abs(event.time - failures.last) < seconds else None


def _name_of(account: str | None) -> str:
    return account.partition("@")[0] if account else ""
