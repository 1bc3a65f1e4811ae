"""What an analysis takes from the store, and what it leaves there."""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import replace

from proxy.errors import InputError
from proxy.maillog import blocklist
from proxy.maillog.analyser import SiteData
from proxy.maillog.detection.exemptions import Exemptions
from proxy.maillog.detection.rulebook import all_rules
from proxy.maillog.detection.shipped import SHIPPED
from proxy.maillog.report import LogReport
from proxy.settings import Settings
from proxy.store import log_anomalies, log_reports, verifications
from proxy.store.database import Store
from proxy.store.lists import SITE
from proxy.store.log_anomalies import Anomaly
from proxy.store.log_reports import ReportSummary


async def site_data_for(
    store: Store | None, settings: Settings, owner: str, start: float
) -> SiteData:
    """Load what an analysis needs. A guest gets the rules, but nothing about the site's mail."""
    if store is None or owner != SITE:
        rules = await all_rules(store) if store else SHIPPED
        return SiteData(rules, Exemptions(settings if owner == SITE else Settings(), {}), (), {})
    return SiteData(
        await all_rules(store),
        await Exemptions.load(store, settings),
        await verifications.invalid_addresses(store, time.time()),
        await log_anomalies.usage_before(store, start),
    )


async def remember(
    store: Store, settings: Settings, owner: str, anomalies: Sequence[Anomaly]
) -> None:
    now = time.time()
    await log_anomalies.record(store, owner, anomalies, now)
    if owner == SITE:
        await blocklist.block(store, settings, anomalies, now)


async def file_report(
    store: Store, report_id: str, owner: str, name: str, report: LogReport
) -> None:
    numbers = (report.lines, len(report.anomalies))
    summary = ReportSummary(report_id, owner, name[:200], time.time(), owner == SITE, *numbers)
    await log_reports.save(store, summary, await asyncio.to_thread(report.to_stored))


async def stored_report(
    store: Store, report_id: str, owner: str | None
) -> tuple[ReportSummary, LogReport]:
    """Load one of this owner's reports. With None, for an administrator, load anyone's."""
    found = await log_reports.find(store, report_id, owner)
    if found is None:
        raise InputError(f"there is no report {report_id!r}")
    return found[0], await asyncio.to_thread(LogReport.from_stored, found[1])


async def accept_report(store: Store, settings: Settings, report_id: str) -> ReportSummary:
    """Let a guest's report count for the site. The site's exemptions still hold."""
    summary, report = await stored_report(store, report_id, None)
    exemptions = await Exemptions.load(store, settings)
    for anomaly in report.anomalies:
        if exemptions.of_client(anomaly.client) or exemptions.allows_sender(anomaly.source):
            anomaly.blocked = False
    await remember(store, settings, SITE, report.anomalies)
    await log_reports.mark_accepted(store, report_id)
    return replace(summary, accepted=True)
