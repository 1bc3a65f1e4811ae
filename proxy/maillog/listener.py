"""Analyses syslog and the journal as they arrive, and keeps the store up to date."""

import asyncio
import hashlib
import socket
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import structlog

from proxy.i18n import N_
from proxy.i18n.phrases import Phrase
from proxy.maillog import records
from proxy.maillog.analyser import Analyser, SiteData
from proxy.maillog.detection import tracking
from proxy.maillog.joining.mails import HANDOVER_SECONDS
from proxy.maillog.reading.journal import Journal
from proxy.maillog.reading.receiver import Receiver
from proxy.maillog.reading.stamps import Clock
from proxy.maillog.reading.syslog import LogEntry, read_entry, unreadable
from proxy.maillog.tracing.kept_lines import LineKeeper
from proxy.settings import Settings
from proxy.store import health, lists, log_anomalies, log_lines, log_rules, revisions, verifications
from proxy.store.database import DataRefused, Store, StoreUnavailable
from proxy.store.lists import SITE
from proxy.store.log_anomalies import Anomaly
from proxy.times import DAY, HOUR, readable

PART = "logs"
NOTHING_RECEIVED = N_("No line has arrived. Set logs.journal, or send syslog to logs.address.")
JOURNAL_EMPTY = N_("The journal shows no mail records. Is our user in the group systemd-journal?")

_PAUSE = 0.5
_REPORT_SECONDS = 30
_QUIET_SECONDS = 3
_LINES_AT_ONCE = 500
_TOPICS = (log_rules.TOPIC, lists.TOPIC, verifications.TOPIC)

log = structlog.get_logger()


async def listen(store: Store, settings: Settings, stop: asyncio.Event) -> None:
    """Run until `stop` is set. While the store is down, results wait in memory."""
    receiver = Receiver(settings.logs)
    site_data = await records.site_data_for(store, settings, SITE, time.time())
    journal = None
    if settings.logs.journal:
        cursor_file = store.folder / "journal.cursor"
        journal = Journal(settings.logs.journal_selection, cursor_file, receiver.waiting)
    live = _Live(store, settings, receiver, journal, site_data)
    async with receiver.listening(), _following(journal):
        log.info("listening for syslog", address=str(settings.logs.address))
        while not stop.is_set():
            await live.analyse()
            await live.save()
            if receiver.waiting.empty():
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), _PAUSE)
    await live.analyse()
    await live.save(last=True)


@asynccontextmanager
async def _following(journal: Journal | None) -> AsyncIterator[None]:
    tasks = [asyncio.create_task(journal.follow())] if journal else []
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


class _Live:
    def __init__(
        self,
        store: Store,
        settings: Settings,
        receiver: Receiver,
        journal: Journal | None,
        site_data: SiteData,
    ) -> None:
        self._store, self._settings, self._receiver = store, settings, receiver
        self._journal = journal
        self._cursor = journal.cursor if journal else None
        """That of the journal's last record to be analysed."""
        self._is_fed = False
        self._analyser = Analyser(site_data)
        self._keeper = LineKeeper()
        self._unsaved: dict[tuple[str, str, str, float], Anomaly] = {}
        self._announced: set[tuple[str, str, str, float]] = set()
        self._revisions: list[int | None] = []
        self._began = self._last_line = time.time()
        self._reported = 0.0
        self._store_is_down = False

    async def analyse(self) -> None:
        waiting = self._receiver.waiting
        lines = [waiting.get_nowait() for _ in range(waiting.qsize())]
        self._cursor = self._journal.cursor if self._journal else None
        if not self._is_fed and (lines or self._cursor):
            self._is_fed, self._reported = True, 0  # Health need not wait to say so.
        now = time.time()
        clock = Clock(now)
        for start in range(0, len(lines), _LINES_AT_ONCE):
            entries = [_entry(line, clock, now) for line in lines[start : start + _LINES_AT_ONCE]]
            self._analyser.feed(self._keeper.tap(entries))
            self._analyser.joiner.release(entries[-1].time - HANDOVER_SECONDS)
            self._last_line = now
            await asyncio.sleep(0)
        if now - self._last_line > _QUIET_SECONDS:
            self._analyser.joiner.release()

    async def save(self, *, last: bool = False) -> None:
        if last:
            self._analyser.joiner.release()
        report_is_due = last or time.time() - self._reported > _REPORT_SECONDS
        for anomaly in self._analyser.take_changes(review=report_is_due):
            self._unsaved[anomaly.code, anomaly.source, anomaly.server, anomaly.first] = anomaly
        try:
            await self._follow_changes()
            await self._save_findings()
            if report_is_due:
                await self._save_report()
                if self._journal:
                    await self._journal.save(self._cursor)
        except DataRefused as error:  # Retrying these would block all later results.
            log.error("log findings lost", cause=str(error))
            self._unsaved.clear()
            self._keeper.lines.clear()
        except StoreUnavailable as error:
            if not self._store_is_down:
                log.error("store unavailable", cause=str(error))
            self._store_is_down = True
        else:
            self._store_is_down = False

    async def _follow_changes(self) -> None:
        current = await revisions.current(self._store)
        # Results of verification also expire, which nobody announces.
        ours = [*map(current.get, _TOPICS), int(time.time() // HOUR)]
        if ours != self._revisions:
            known = await records.site_data_for(self._store, self._settings, SITE, time.time())
            self._analyser.use(known)
            self._revisions = ours

    async def _save_findings(self) -> None:
        await records.remember(self._store, self._settings, SITE, list(self._unsaved.values()))
        for key in self._unsaved.keys() - self._announced:
            new = self._unsaved[key]
            facts = {"source": new.source, "server": new.server, "blocked": new.blocked}
            (log.error if new.urgent else log.warning)("anomaly", code=new.code, **facts)
        self._announced |= self._unsaved.keys()
        self._unsaved.clear()
        await log_lines.record(self._store, SITE, list(self._keeper.lines), time.time())
        self._keeper.lines.clear()

    async def _save_report(self) -> None:
        """Store the current report. A new one begins each day, and at each start."""
        report, now = self._analyser.report(), time.time()
        if report.lines:
            await tracking.track(self._store, SITE, report.anomalies)
            name = f"syslog at {socket.gethostname()} from {readable(self._began)}"
            report_id = hashlib.sha256(name.encode()).hexdigest()[:16]
            await records.file_report(self._store, report_id, SITE, name, report)
        await log_anomalies.record_usage(self._store, self._analyser.detector.take_usage())
        dropped = self._receiver.dropped
        detail = Phrase(
            "{lines} lines, {servers} servers, {dropped} dropped",
            lines=report.lines,
            servers=len(report.servers),
            dropped=dropped,
        )
        problem = self._problem()
        await health.beat(self._store, PART, not (dropped or problem), problem or detail)
        self._reported, self._receiver.dropped = now, self._receiver.dropped - dropped
        if time.localtime(now).tm_yday != time.localtime(self._began).tm_yday:
            self._analyser.start_afresh()
            self._announced.clear()
            self._began = now

    def _problem(self) -> str | None:
        if self._journal and self._journal.problem:
            return self._journal.problem
        if self._is_fed:
            return None
        return JOURNAL_EMPTY if self._journal else NOTHING_RECEIVED


def _entry(line: str, clock: Clock, now: float) -> LogEntry:
    entry = read_entry(line, clock) or unreadable(line, int(now))
    return entry._replace(time=int(now)) if entry.time > now + DAY else entry
