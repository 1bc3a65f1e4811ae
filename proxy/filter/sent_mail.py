"""Notes whom our users write to, in batches, so that the answers can be recognised."""

import asyncio
import time
from typing import NoReturn

import structlog

from proxy.envelope import domain_of
from proxy.errors import TemporaryError
from proxy.findings import Verdict
from proxy.pipeline.result import ScanResult
from proxy.stages.base import Case
from proxy.store import correspondents
from proxy.store.correspondents import SentMail
from proxy.store.database import Store

_PAUSE_SECONDS = 1
_MAX_WAITING = 2000
MAX_RECIPIENTS = 50
MAX_ADDRESS = 254
MAX_NAME = 100

log = structlog.get_logger()


class SentRecorder:
    """Keeps sent mail in memory, and writes it to the store once a second."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: list[SentMail] = []

    def offer(self, scan_result: ScanResult) -> None:
        """Call it for mail that was delivered."""
        wanted = scan_result.overall.verdict is Verdict.HAM and len(self._waiting) < _MAX_WAITING
        if wanted and (mail := sent_mail(scan_result.case)):
            self._waiting.append(mail)

    async def run(self) -> NoReturn:
        while True:
            await asyncio.sleep(_PAUSE_SECONDS)
            await self.flush()

    async def flush(self) -> None:
        if not (batch := self._waiting[:]):
            return
        try:
            await correspondents.record(self._store, batch)
        except TemporaryError:
            return
        except Exception:
            log.exception("correspondents lost", count=len(batch))
        del self._waiting[: len(batch)]


def sent_mail(case: Case) -> SentMail | None:
    """What we remember of a mail by a person of ours. An absence notice makes nobody known."""
    site, message, sender = case.site, case.message, case.origin.sender
    if not (case.origin.own_user and sender and site.settings.auth.correspondent_days):
        return None
    # A Sieve redirect also comes in as our own user's mail, but keeps its outside author.
    ours = all(map(site.local_users.is_own_domain, (domain_of(sender), message.author.domain)))
    if not ours or len(sender) > MAX_ADDRESS or _is_automatic(case):
        return None
    outside = tuple(
        recipient.address.lower()
        for recipient in case.envelope.recipients[:MAX_RECIPIENTS]
        if "@" in recipient.address and len(recipient.address) <= MAX_ADDRESS
        if not site.local_users.is_own_domain(domain_of(recipient.address))
    )
    owner = site.local_users.user_of(sender)
    own_name = site.local_users.user_of(message.author.address) == owner
    name = message.author.name[:MAX_NAME] if own_name else ""
    return SentMail(owner, name, message.message_id or None, outside, time.time())


def _is_automatic(case: Case) -> bool:
    headers = case.message.headers
    return (
        not headers.raw("auto-submitted", "no").lower().startswith("no")
        or headers.raw("precedence").lower() in ("bulk", "junk", "list", "auto_reply")
        or any(name in headers for name in ("list-id", "list-unsubscribe", "x-autoreply"))
    )
