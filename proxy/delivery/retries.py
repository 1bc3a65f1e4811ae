"""Remembers who was served before a deferral, so that the retry skips them."""

import asyncio
import hashlib
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NoReturn

import structlog

from proxy.disposition import Disposition, Status
from proxy.envelope import Recipient
from proxy.errors import TemporaryError
from proxy.filter.job import Job
from proxy.store import retries
from proxy.store.database import Store

_LOOKUP_SECONDS = 3
_POLL_SECONDS = 5
_MAX_UNSAVED = 50_000

log = structlog.get_logger()


def keys_of(job: Job, recipients: Iterable[Recipient]) -> dict[Recipient, str]:
    """A key for each recipient, by sender, recipient and bytes. Postfix uses queue ids again."""

    def key(recipient: Recipient) -> str:
        parties = f"{job.envelope.sender}\0{recipient.address}".encode(errors="surrogateescape")
        return hashlib.sha256(job.digest + parties).hexdigest()

    return {recipient: key(recipient) for recipient in recipients}


class RetryMemory:
    """The recipients whom a retry must skip. Trouble here costs a duplicate at worst."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._in_use_until = 0.0
        self._unsaved: set[str] = set()

    async def skip_served(self, job: Job) -> None:
        # Most mail has one recipient, and then nobody can have been served before a deferral.
        in_use = self._unsaved or time.monotonic() < self._in_use_until
        if not in_use and (len(job.envelope.recipients) == 1 or job.separate_replies):
            return
        keys = keys_of(job, job.envelope.recipients)
        served = self._unsaved.intersection(keys.values())
        with suppress(TemporaryError, TimeoutError):
            async with asyncio.timeout(_LOOKUP_SECONDS):
                served |= await retries.known(self._store, list(keys.values()))
        job.settle(
            [each for each, key in keys.items() if key in served], Disposition(Status.SKIPPED)
        )

    async def note(self, job: Job) -> None:
        """Call it when every recipient has a disposition, before Postfix is told."""
        comes_again = job.abandoned or (job.having(Status.DEFERRED) and not job.separate_replies)
        if comes_again:
            if served := [each for each, its in job.dispositions.items() if its.is_settled]:
                self._mark_in_use()
                if len(self._unsaved) < _MAX_UNSAVED:
                    self._unsaved.update(keys_of(job, served).values())
                await self.save()
        elif skipped := job.having(Status.SKIPPED):
            keys = list(keys_of(job, skipped).values())
            self._unsaved.difference_update(keys)
            with suppress(TemporaryError):  # They expire in any case.
                await retries.forget(self._store, keys)

    async def watch(self) -> NoReturn:
        """Notice what other workers have remembered, and save what the store could not take."""
        while True:
            with suppress(TemporaryError):
                if await retries.any_known(self._store):
                    self._mark_in_use()
            await asyncio.sleep(_POLL_SECONDS)
            await self.save()

    def _mark_in_use(self) -> None:
        self._in_use_until = time.monotonic() + 3 * _POLL_SECONDS

    async def save(self) -> None:
        if keys := list(self._unsaved):
            try:
                await retries.remember(self._store, keys)
                self._unsaved.difference_update(keys)
            except TemporaryError as error:
                log.warning("cannot remember who was served", error=str(error))
