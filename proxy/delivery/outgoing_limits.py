"""Limits on each account's outside recipients, which all workers and machines share."""

from collections.abc import Callable
from contextlib import suppress

from proxy.envelope import Envelope, domain_of
from proxy.errors import TemporaryError
from proxy.filter.job import Job
from proxy.filter.login import login_of
from proxy.stages.base import Case, Site
from proxy.store import outgoing
from proxy.store.outgoing import Excess, Limits


class OutgoingLimits:
    """Counts recipients. While no limit is set, it makes no query."""

    def __init__(self, site: Site, revision_of: Callable[[str], int | None]) -> None:
        self._store = site.store
        self._site_limits = outgoing.site_limits(site.settings)
        self._trial = site.settings.actions.trial
        self._revision_of = revision_of

    @property
    def in_use(self) -> bool:
        has_own_limits = self._revision_of(outgoing.TOPIC) is not None
        return (self._site_limits != Limits() or has_own_limits) and not self._trial

    async def reserve(self, account: str, job: Job, recipients: int) -> Excess | None:
        """Count a mail before the queue, so that `admit` lets it pass and counts it no more."""
        if not self.in_use or not recipients:
            return None
        key = _reservation(job.envelope)
        return await outgoing.take(self._store, self._site_limits, account, job.id, recipients, key)

    async def admit(self, account: str, job: Job, recipients: int) -> Excess | None:
        """Count a mail after the queue or, if it would pass a limit, give that limit."""
        if not self.in_use or not recipients:
            return None
        if (key := _reservation(job.envelope)) and await outgoing.is_reserved(self._store, key):
            return None
        return await outgoing.take(self._store, self._site_limits, account, job.id, recipients)

    async def give_back(self, job: Job, recipients: int) -> None:
        """Undo `admit` for recipients who were deferred, since the retry counts them again."""
        if self.in_use and recipients:
            with suppress(TemporaryError):
                await outgoing.give_back(self._store, job.id, recipients)


async def account_of(case: Case) -> str:
    """Whom our own user's mail is counted for: the login, else the sender, else the client.

    A user's tags and aliases count as one.
    """
    if name := login_of(case) or answerable_sender(case):
        return await case.site.local_users.look_up_user(name)
    client = case.envelope.client
    return (client and client.spelt) or "localhost"


def answerable_sender(case: Case) -> str | None:
    """The envelope sender, unless it is an address of ours that a Sieve redirect has kept.

    Any outsider can write that, and could so use up a user's limit.
    """
    sender = case.envelope.sender
    if sender and not case.envelope.submission and "x-sieve" in case.message.headers:
        return None if case.site.local_users.is_own_domain(domain_of(sender)) else sender
    return sender


def _reservation(envelope: Envelope) -> str | None:
    """Queue ids repeat, but hardly for one sender within the day that a count is kept."""
    return envelope.queue_id and f"{envelope.queue_id} {(envelope.sender or '').lower()}"
