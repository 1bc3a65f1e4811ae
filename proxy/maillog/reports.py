"""Analyses logs for the site or for a guest, and keeps what comes of it."""

import asyncio
import hashlib
import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from proxy.errors import InputError
from proxy.maillog import blocklist, tracking
from proxy.maillog.analyser import Analyser, Knowledge
from proxy.maillog.blocklist import Exemptions
from proxy.maillog.files import Allowance, LogFile
from proxy.maillog.kept_lines import LineKeeper
from proxy.maillog.report import Report
from proxy.maillog.rulebook import all_rules
from proxy.maillog.rules import SHIPPED, Rule
from proxy.maillog.timeline import Timeline
from proxy.settings import Settings
from proxy.store import log_anomalies, log_lines, log_reports, verifications
from proxy.store.database import Store
from proxy.store.lists import SITE
from proxy.store.log_anomalies import Anomaly
from proxy.store.log_reports import Filed

MAX_KEPT_LINES = 100_000
"""Of one analysis, the latest."""


@dataclass(frozen=True, slots=True)
class Analysed:
    report: Report
    usage: dict[tuple[str, int], float]
    lines: Sequence[log_lines.Line]


async def knowledge_for(
    store: Store | None, settings: Settings, owner: str, start: float
) -> Knowledge:
    """A guest gets the site's rules, and nothing that would tell them about the site's mail."""
    if store is None or owner != SITE:
        rules = await all_rules(store) if store else SHIPPED
        return Knowledge(rules, Exemptions(settings if owner == SITE else Settings(), {}), (), {})
    return Knowledge(
        await all_rules(store),
        await Exemptions.load(store, settings),
        await verifications.invalid_addresses(store, time.time()),
        await log_anomalies.usage_before(store, start),
    )


async def analyse(
    store: Store | None,
    settings: Settings,
    files: Sequence[LogFile],
    *,
    owner: str = SITE,
    year: int | None = None,
    keep_lines: bool = False,
    allowance: Allowance | None = None,
    rules: Sequence[Rule] | None = None,
) -> Analysed:
    """Analyse without storing anything: by `rules`, else the store's, else the shipped ones."""
    timeline = await asyncio.to_thread(Timeline, files, time.time(), year=year, allowance=allowance)
    knowledge = await knowledge_for(store, settings, owner, timeline.start)
    analyser = Analyser(knowledge if rules is None else replace(knowledge, rules=rules))
    keeper = LineKeeper(MAX_KEPT_LINES)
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
    return Analysed(report, analyser.detector.take_usage(), list(keeper.lines))


async def keep(store: Store, settings: Settings, result: Analysed, owner: str, name: str) -> Filed:
    """Store an analysis. The same logs from the same owner come to the same report."""
    report, now = result.report, time.time()
    found = [(each.code, each.source, each.server, each.count) for each in report.anomalies]
    identity = [owner, report.first, report.last, report.servers, report.totals, report.top, found]
    report_id = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]
    await remember(store, settings, owner, report.anomalies)
    await log_lines.record(store, owner, result.lines, now)
    if owner == SITE:
        await log_anomalies.record_usage(store, result.usage)
    await file_report(store, report_id, owner, name, report)
    return (await stored_report(store, report_id, owner))[0]


async def analyse_upload(
    store: Store, settings: Settings, files: Sequence[LogFile], owner: str
) -> tuple[Filed, Report]:
    """Analyse and keep. Unless the owner is the site, it counts only once it is accepted."""
    allowance = Allowance(settings.logs.upload_megabytes)
    result = await analyse(
        store, settings, files, owner=owner, keep_lines=True, allowance=allowance
    )
    if not result.report.lines:
        raise InputError(next(iter(result.report.remarks), "no file was sent"))
    name = ", ".join(file.name for file in files)
    return await keep(store, settings, result, owner, name), result.report


async def remember(
    store: Store, settings: Settings, owner: str, anomalies: Sequence[Anomaly]
) -> None:
    now = time.time()
    await log_anomalies.record(store, owner, anomalies, now)
    if owner == SITE:
        await blocklist.block(store, settings, anomalies, now)


async def file_report(store: Store, report_id: str, owner: str, name: str, report: Report) -> None:
    numbers = (report.lines, len(report.anomalies))
    cover = Filed(report_id, owner, name[:200], time.time(), owner == SITE, *numbers)
    await log_reports.save(store, cover, await asyncio.to_thread(report.to_stored))


async def stored_report(store: Store, report_id: str, owner: str | None) -> tuple[Filed, Report]:
    """One of that owner's reports; None stands for an administrator, who sees all."""
    found = await log_reports.find(store, report_id, owner)
    if found is None:
        raise InputError(f"there is no report {report_id!r}")
    return found[0], await asyncio.to_thread(Report.from_stored, found[1])


async def accept_report(store: Store, settings: Settings, report_id: str) -> Filed:
    """Let a guest's report count for the site. The site's exemptions still hold."""
    cover, report = await stored_report(store, report_id, None)
    exemptions = await Exemptions.load(store, settings)
    for anomaly in report.anomalies:
        if exemptions.of_client(anomaly.client) or exemptions.allows_sender(anomaly.source):
            anomaly.blocked = False
    await remember(store, settings, SITE, report.anomalies)
    await log_reports.mark_accepted(store, report_id)
    return replace(cover, accepted=True)
