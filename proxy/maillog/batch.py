"""Analyses whole log files, for the site or for a guest."""

import asyncio
import hashlib
import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from proxy.errors import InputError
from proxy.i18n.phrases import Phrase
from proxy.maillog import records
from proxy.maillog.analyser import Analyser
from proxy.maillog.detection import tracking
from proxy.maillog.detection.rules import LogRule
from proxy.maillog.reading.files import LogFile, UnpackLimit
from proxy.maillog.reading.timeline import Timeline
from proxy.maillog.report import LogReport
from proxy.maillog.tracing.kept_lines import LineKeeper
from proxy.settings import Settings
from proxy.store import log_anomalies, log_lines
from proxy.store.database import Store
from proxy.store.lists import SITE
from proxy.store.log_reports import ReportSummary


@dataclass(frozen=True, slots=True)
class BatchResult:
    report: LogReport
    usage: dict[tuple[str, int], float]
    lines: Sequence[log_lines.StoredLine]


async def analyse(
    store: Store | None,
    settings: Settings,
    files: Sequence[LogFile],
    *,
    owner: str = SITE,
    year: int | None = None,
    keep_lines: bool = False,
    unpack_limit: UnpackLimit | None = None,
    rules: Sequence[LogRule] | None = None,
) -> BatchResult:
    """Analyse without storing anything: by `rules`, else the store's, else the shipped ones."""
    timeline = await asyncio.to_thread(
        Timeline, files, time.time(), year=year, unpack_limit=unpack_limit
    )
    site_data = await records.site_data_for(store, settings, owner, timeline.start)
    analyser = Analyser(site_data if rules is None else replace(site_data, rules=rules))
    keeper = LineKeeper()
    try:
        await asyncio.to_thread(analyser.feed, keeper.tap(timeline) if keep_lines else timeline)
    finally:
        timeline.stop()  # A thread cannot be cancelled, and would read on after Ctrl-C.
    analyser.joiner.release()
    report = await asyncio.to_thread(analyser.report)
    report.remarks += timeline.remarks()
    if store:
        await tracking.track(store, owner, report.anomalies)
    else:
        tracking.mark(report.anomalies, {})
    return BatchResult(report, analyser.detector.take_usage(), list(keeper.lines))


async def keep(
    store: Store, settings: Settings, result: BatchResult, owner: str, name: str
) -> ReportSummary:
    """Store an analysis. The same logs from the same owner give the same report id."""
    report, now = result.report, time.time()
    found = [(each.code, each.source, each.server, each.count) for each in report.anomalies]
    identity = [owner, report.first, report.last, report.servers, report.totals, report.top, found]
    report_id = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]
    await records.remember(store, settings, owner, report.anomalies)
    await log_lines.record(store, owner, result.lines, now)
    if owner == SITE:
        await log_anomalies.record_usage(store, result.usage)
    await records.file_report(store, report_id, owner, name, report)
    return (await records.stored_report(store, report_id, owner))[0]


async def analyse_upload(
    store: Store, settings: Settings, files: Sequence[LogFile], owner: str
) -> tuple[ReportSummary, LogReport]:
    """Analyse and store an upload. A guest's counts for the site only once it is accepted."""
    unpack_limit = UnpackLimit(settings.logs.upload_megabytes)
    result = await analyse(
        store, settings, files, owner=owner, keep_lines=True, unpack_limit=unpack_limit
    )
    if not result.report.lines:
        raise InputError(next(iter(result.report.remarks), Phrase("no file was sent")))
    name = ", ".join(file.name for file in files)
    return await keep(store, settings, result, owner, name), result.report
