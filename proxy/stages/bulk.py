"""Mail like one that was learnt as spam, and mail that many recipients get."""

import asyncio
import threading
import time
from collections.abc import Iterable
from contextlib import suppress

import structlog

from proxy.classifiers import fingerprint
from proxy.classifiers.arrays import Array
from proxy.errors import TemporaryError
from proxy.findings import Code, Finding
from proxy.i18n import N_
from proxy.stages.base import Case, Site
from proxy.stages.learning import LearningStage, features_of
from proxy.store import bulk
from proxy.times import HOUR

# Both are in one group, and neither reaches the spam threshold: bulk alone is gray at most.
BULK_LIKE_SPAM = Code(
    "BULK_LIKE_SPAM",
    N_("Its text is much the same as that of a mail which this site has learnt as spam."),
    estimate=0.97,
    measurable=False,
    group="bulk",
)
BULK_MANY_RECIPIENTS = Code(
    "BULK_MANY_RECIPIENTS",
    N_("Many recipients here have lately got much the same text."),
    estimate=0.85,
    measurable=False,
    group="bulk",
)

_LIKE_SPAM_HITS = 1.4
_MANY_RECIPIENTS_HITS = 0.5  # Newsletters are bulk too, so with one more finding it is still gray.
_SHARE_SECONDS = 3
_MAX_UNSHARED = 50_000

log = structlog.get_logger()


class BulkStage(LearningStage):
    """Compares a mail's fingerprint with learnt spam, and with the mail of the last hours."""

    name = "bulk"
    codes = (BULK_LIKE_SPAM, BULK_MANY_RECIPIENTS)
    topics = (*LearningStage.topics, bulk.TOPIC)

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._settings = site.settings.bulk
        self._shared: dict[int, tuple[int, float]] = {}
        self._unshared: dict[int, int] = {}
        self._counting = threading.Lock()  # Large mail is inspected in a thread.
        self._sharer: asyncio.Task[None] | None = None

    async def refresh(self) -> None:
        await super().refresh()
        least = max(2, self._settings.recipients // 4)
        self._shared = await bulk.at_least(self.site.store, least, time.time())
        self._sharer = self._sharer or asyncio.create_task(self._keep_sharing())

    async def close(self) -> None:
        if self._sharer:
            self._sharer.cancel()
            with suppress(asyncio.CancelledError):
                await self._sharer
        await self.share()

    def inspect(self, case: Case) -> Iterable[Finding]:
        found = fingerprint.fingerprint_of(features_of(case).grams)
        if found is None:
            return
        recipients = 0 if case.origin.own_user else self._count(case, found)
        model = self.site.model.current
        if alike := model and model.learnt_like(found):
            # A text that was also learnt as good, like a notice that phishing copies, is ignored.
            if not all(is_spam for _, is_spam in alike):
                return
            similarity, _ = max(alike)
            yield BULK_LIKE_SPAM.found(f"{similarity:.0%}", _LIKE_SPAM_HITS * similarity)
        if recipients >= self._settings.recipients:
            # Users see the evidence, and the number may be that of this mail's blind copies.
            yield BULK_MANY_RECIPIENTS.found(hits=_MANY_RECIPIENTS_HITS)

    async def share(self) -> None:
        """Add this worker's counts to everyone's. An outage of the store costs only these."""
        with self._counting:
            counts, self._unshared = self._unshared, {}
        if counts:
            try:
                await bulk.add(self.site.store, counts, time.time(), HOUR * self._settings.hours)
            except TemporaryError as error:
                log.warning("cannot count bulk mail", error=str(error))

    def _count(self, case: Case, found: Array) -> int:
        added = (len(case.envelope.recipients) or 1) if case.live else 0
        now, most = time.time(), 0
        with self._counting:
            unshared = self._unshared
            for key in fingerprint.campaign_keys(found):
                count = unshared.get(key, 0)
                if added and len(unshared) < _MAX_UNSHARED:
                    unshared[key] = count = count + added
                if (shared := self._shared.get(key)) and shared[1] > now:
                    count += shared[0]
                most = max(most, count)
        return most

    async def _keep_sharing(self) -> None:
        while True:
            await asyncio.sleep(_SHARE_SECONDS)
            await self.share()
