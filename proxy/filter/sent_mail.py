"""Notes whom our users write to, in batches, so that the answers can be recognised."""

import asyncio
from typing import NoReturn

import structlog

from proxy.errors import TemporaryError
from proxy.findings import Verdict
from proxy.pipeline.result import ScanResult
from proxy.stages.auth import sent_mail
from proxy.store import correspondents
from proxy.store.database import Store

_PAUSE_SECONDS = 1
_MAX_WAITING = 2000

log = structlog.get_logger()


class SentRecorder:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: list[correspondents.SentMail] = []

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
