"""Postfix's logs: uploads and their reports, anomalies, tracing, and the block list."""

import asyncio
from dataclasses import dataclass, replace
from http import HTTPStatus

from fastapi import UploadFile
from starlette.responses import PlainTextResponse, Response

from proxy.errors import TemporaryError
from proxy.i18n import N_
from proxy.maillog import batch, blocklist, records
from proxy.maillog.blocklist import Export
from proxy.maillog.detection import tracking
from proxy.maillog.reading.files import LogFile
from proxy.maillog.report import LogReport
from proxy.maillog.tracing.outcome import entry_of, with_outcome
from proxy.maillog.tracing.trace import MailTrace, trace_stored
from proxy.store import log_reports, rates
from proxy.store.log_anomalies import Anomaly
from proxy.store.log_blocks import BlockedClient
from proxy.store.log_reports import ReportSummary
from proxy.web.access import ADMINS, WITH_LOGS, RequestContext
from proxy.web.forms import Done, Params, Search, Text, Upload
from proxy.web.refusals import Refusal
from proxy.web.routing import Routes

routes = Routes()

_GUEST_UPLOADS = 15  # In a quarter of an hour.
_analysing = asyncio.Semaphore(2)  # More would take every thread, and starve the other pages.


@dataclass(frozen=True)
class LogReports:
    reports: list[ReportSummary]


@routes.page("/logs", WITH_LOGS, "logs.html")
async def list_log_reports(ctx: RequestContext) -> LogReports:
    return LogReports(await log_reports.summaries(ctx.store, ctx.report_owner))


class LogUpload(Upload):
    files: list[UploadFile]
    """Plain or compressed, from one server or several."""


@routes.change("/logs", WITH_LOGS, N_("Uploaded logs"))
async def upload_logs(ctx: RequestContext, params: LogUpload) -> Done:
    """Analyse logs. A guest's report counts for the site once an administrator accepts it."""
    owner = ctx.log_owner
    if owner and not await rates.take(ctx.store, f"logs of {owner}", _GUEST_UPLOADS, 15 * 60):
        raise Refusal(HTTPStatus.TOO_MANY_REQUESTS)
    if _analysing.locked():
        raise TemporaryError(N_("Other logs are being analysed. Try again in a minute."))
    files = [LogFile(each.filename or "log", each.file) for each in params.files]
    async with _analysing:
        cover, _ = await batch.analyse_upload(ctx.store, ctx.settings, files, owner)
    return Done(ctx.say(N_("The logs are analysed.")), location=f"/logs/reports/{cover.id}")


@dataclass(frozen=True)
class StoredLogReport:
    cover: ReportSummary
    report: LogReport


@routes.page("/logs/reports/{id}", WITH_LOGS, "log_report.html")
async def show_log_report(ctx: RequestContext, id: str) -> StoredLogReport:
    return StoredLogReport(*await ctx.log_report(id))


@routes.change("/logs/reports/{id}/accept", ADMINS, N_("Accepted a guest's log report"))
async def accept_log_report(ctx: RequestContext, id: str) -> Done:
    """Let a guest's anomalies count for the site, and feed its block list."""
    cover, _ = await ctx.log_report(id)
    await records.accept_report(ctx.store, ctx.settings, cover.id)
    return Done(ctx.say(N_("The report now counts for this site.")))


@routes.change("/logs/reports/{id}/delete", WITH_LOGS, N_("Deleted a log report"))
async def delete_log_report(ctx: RequestContext, id: str) -> Done:
    if not await log_reports.remove(ctx.store, id, ctx.report_owner):
        raise Refusal(HTTPStatus.NOT_FOUND)
    return Done(ctx.say(N_("The report is deleted.")), location="/logs")


class AnomalySearch(Params):
    source: Text = ""
    """A whole address, account or IP address."""


@dataclass(frozen=True)
class Anomalies:
    anomalies: list[Anomaly]


@routes.page("/logs/anomalies", WITH_LOGS, "anomalies.html")
async def list_anomalies(ctx: RequestContext, params: AnomalySearch) -> Anomalies:
    """List the latest anomalies on all of the site's servers, or of the guest's."""
    source = params.source.strip()
    return Anomalies(await tracking.recent_anomalies(ctx.store, ctx.log_owner, source=source))


class TraceSearch(Params):
    term: Text = ""
    """An address, Message-ID, queue id or client."""


@dataclass(frozen=True)
class Journeys:
    journeys: list[MailTrace]


@routes.page("/logs/trace", WITH_LOGS, "trace.html")
async def trace_mail(ctx: RequestContext, params: TraceSearch) -> Journeys:
    """Trace mail through the logs, newest first. This includes mail that Postfix refused."""
    if not params.term.strip():
        return Journeys([])
    journeys = []
    for trace in reversed(await trace_stored(ctx.store, params.term, ctx.log_owner)):
        entry = await entry_of(ctx.store, trace) if ctx.is_admin else None
        journeys.append(replace(trace, steps=with_outcome(trace.steps, entry)))
    return Journeys(journeys)


@dataclass(frozen=True)
class Blocks:
    blocks: list[BlockedClient]
    next: int | None


@routes.page("/logs/blocks", ADMINS, "blocks.html")
async def list_blocked_clients(ctx: RequestContext, params: Search) -> Blocks:
    part = params.text.strip().lower()
    blocks = [b for b in await blocklist.blocked(ctx.store, ctx.settings) if part in b.address]
    blocks.sort(key=lambda block: -block.seen)
    return Blocks(*params.page_of(blocks))


class ExportFormat(Params):
    form: Export = Export.ACCESS


@routes.page("/logs/blocks/export", ADMINS, None)
async def export_blocked_clients(ctx: RequestContext, params: ExportFormat) -> Response:
    """Export the block list as a Postfix table or an rbldnsd zone."""
    blocks = await blocklist.blocked(ctx.store, ctx.settings)
    return PlainTextResponse(await asyncio.to_thread(blocklist.export, blocks, params.form))


class WhichClient(Params):
    address: Text


@routes.change("/logs/blocks/remove", ADMINS, N_("Unblocked a client"))
async def unblock_client(ctx: RequestContext, params: WhichClient) -> Done:
    await blocklist.unblock(ctx.store, params.address)
    return Done(ctx.say(N_("{address} is no longer blocked."), address=params.address))
