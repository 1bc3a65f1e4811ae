"""Writes the history in batches, away from the mail's path. Its trouble never stops mail."""

import asyncio
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple, Self

import structlog

from proxy.disposition import Disposition, Status
from proxy.envelope import Direction
from proxy.errors import TemporaryError
from proxy.filter.login import login_of
from proxy.pipeline.result import ScanResult
from proxy.stages.base import Case, portable
from proxy.stages.learning import features_of
from proxy.store import history
from proxy.store.database import Store
from proxy.store.history import Delivery, HistoryEntry

_PAUSE_SECONDS = 1  # A transaction costs as much as fifty entries.
_ENOUGH = 200  # Or sooner, with this many in memory.
_BATCH = 500
_MAX_WAITING = 5000  # While the store is down, memory stays flat and later entries are dropped.
_MAX_LINKS = 30
_MAX_TEXT = 300

log = structlog.get_logger()


class Details(NamedTuple):
    """What the history keeps of a mail's text."""

    links: tuple[tuple[str, str], ...]
    features: bytes | None


@portable
def details_of(case: Case) -> Details:
    links = tuple([(k.label[:100], k.href[:_MAX_TEXT]) for k in case.message.links[:_MAX_LINKS]])
    keep = case.site.settings.retention.features_days > 0
    return Details(links, features_of(case).to_bytes() if keep else None)


class _Waiting(NamedTuple):
    entry: HistoryEntry
    features: bytes | None
    is_forward: bool


class HistoryWriter:
    """Keeps entries in memory, and writes them to the store once a second."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: list[_Waiting] = []
        self._dropped = 0
        self._closing = False
        self._due = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._keep_writing())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._closing = True
        self._due.set()
        await self._task

    def add(
        self, mail_id: str, scan_result: ScanResult, settled: Mapping[str, Disposition]
    ) -> None:
        """Note a settled mail. `settled` has the disposition of each recipient."""
        if len(self._waiting) >= _MAX_WAITING:
            self._dropped += 1
            return
        try:
            features = scan_result.case.derived(details_of).features
            is_forward = {each.status for each in settled.values()} == {Status.FORWARD_TAKEN}
            self._waiting.append(
                _Waiting(_entry(mail_id, scan_result, settled), features, is_forward)
            )
        except Exception:
            log.exception("history entry lost", id=mail_id)
        if len(self._waiting) == _ENOUGH:
            self._due.set()

    async def _keep_writing(self) -> None:
        failing = last_round = False
        while not last_round:
            with suppress(TimeoutError):
                async with asyncio.timeout(_PAUSE_SECONDS):
                    await self._due.wait()
            self._due.clear()
            last_round = self._closing
            try:
                await self._write_all()
                failing = False
            except TemporaryError as error:
                if not failing:
                    log.error("history delayed", error=str(error))
                failing = True

    async def _write_all(self) -> None:
        """All that waits now. What comes meanwhile can share the next transaction."""
        for _ in range(0, len(self._waiting), _BATCH):
            await self._write_first(min(_BATCH, len(self._waiting)))
        if self._dropped:
            log.error("history entries lost", count=self._dropped)
            self._dropped = 0

    async def _write_first(self, count: int) -> None:
        """A batch that the store refuses is halved, until only the entry at fault is lost."""
        batch = self._waiting[:count]
        features = {each.entry.id: each.features for each in batch if each.features}
        forwards = {each.entry.id for each in batch if each.is_forward}
        try:
            await history.record(self._store, [each.entry for each in batch], features, forwards)
        except TemporaryError:
            raise
        except Exception:
            if count > 1:
                await self._write_first(count // 2)
                await self._write_first(count - count // 2)
                return
            log.exception("history entry lost", id=batch[0].entry.id)
        del self._waiting[:count]


def _entry(
    mail_id: str, scan_result: ScanResult, settled: Mapping[str, Disposition]
) -> HistoryEntry:
    case, overall = scan_result.case, scan_result.overall
    message, client = case.message, case.origin.client
    login = login_of(case)
    return HistoryEntry(
        id=mail_id,
        time=time.time(),
        verdict=str(overall.verdict),
        score=overall.score,
        sender=(case.origin.sender or "")[:_MAX_TEXT],
        author=message.author.address[:_MAX_TEXT],
        author_name=message.author.name[:_MAX_TEXT],
        subject=message.subject[:_MAX_TEXT],
        deliveries=_deliveries(scan_result, settled),
        reasons=overall.reasons,
        queue_id=case.envelope.queue_id,
        message_id=message.message_id[:_MAX_TEXT] or None,
        client=client.spelt if client else None,
        size=len(message.raw),
        kind=overall.kind,
        links=case.derived(details_of).links,
        milliseconds=dict(scan_result.milliseconds),
        direction=_direction(case, settled).value,
        login=login.lower()[:_MAX_TEXT] if login else None,
    )


def _direction(case: Case, recipients: Iterable[str]) -> Direction:
    if not case.origin.own_user:
        return Direction.INCOMING
    stays = all(map(case.site.local_users.is_local, recipients))
    return Direction.INTERNAL if stays else Direction.OUTGOING


def _deliveries(result: ScanResult, settled: Mapping[str, Disposition]) -> tuple[Delivery, ...]:
    """One for each recipient. A group's held mail has one for each member, as in quarantine."""
    found = {}
    for address, disposition in settled.items():
        is_held = disposition.status is Status.QUARANTINED
        members = result.case.site.local_users.members_of(address) if is_held else ()
        for reader in members or [address]:
            found[reader, is_held] = _delivery(result, address, reader, disposition)
    return tuple(found.values())


def _delivery(
    scan_result: ScanResult, recipient: str, address: str, disposition: Disposition
) -> Delivery:
    local_users = scan_result.case.site.local_users
    theirs = scan_result.for_recipient(recipient)
    return Delivery(
        recipient=address[:_MAX_TEXT],
        owner=local_users.user_of(address)[:_MAX_TEXT] if local_users.is_local(address) else "",
        verdict=str(theirs.verdict),
        score=theirs.score,
        action=disposition.label,
        reply=str(disposition.reply or "")[:_MAX_TEXT],
        reasons=None if theirs.reasons == scan_result.overall.reasons else theirs.reasons,
    )
