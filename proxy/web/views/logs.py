"""Postfix's logs: uploads and their reports, anomalies, tracing, and the block list."""

import asyncio
from dataclasses import dataclass
from http import HTTPStatus

from fastapi import UploadFile
from starlette.responses import PlainTextResponse, Response

from proxy.errors import TemporaryError
from proxy.i18n import N_
from proxy.maillog import batch, blocklist, records
from proxy.maillog.blocklist import Export
from proxy.maillog.detection import tracking
from proxy.maillog.reading.files import LogFile
from proxy.maillog.report import Report
from proxy.maillog.tracing.trace import Journey, trace_stored
from proxy.store import log_reports, rates
from proxy.store.log_anomalies import Anomaly
from proxy.store.log_blocks import Block
from proxy.store.log_reports import Filed
from proxy.web.access import ADMINS, WITH_LOGS, Visit
from proxy.web.forms import Done, Given, Search, Text, Upload
from proxy.web.refusals import Refusal
from proxy.web.routing import Routes

routes = Routes()

_GUEST_UPLOADS = 15  # In a quarter of an hour.
_analysing = asyncio.Semaphore(2)  # More would take every thread, and starve the other pages.


@dataclass(frozen=True)
class Reports:
    reports: list[Filed]


@routes.page("/logs", WITH_LOGS, "logs.html")
async def list_log_reports(visit: Visit) -> Reports:
    return Reports(await log_reports.covers(visit.store, visit.report_owner))


class Logs(Upload):
    files: list[UploadFile]
    """Plain or compressed, from one server or several."""


@routes.change("/logs", WITH_LOGS, N_("Uploaded logs"))
async def upload_logs(visit: Visit, given: Logs) -> Done:
    """A guest's report counts for the site only once an administrator accepts it."""
    owner = visit.log_owner
    if owner and not await rates.take(visit.store, f"logs of {owner}", _GUEST_UPLOADS, 15 * 60):
        raise Refusal(HTTPStatus.TOO_MANY_REQUESTS)
    if _analysing.locked():
        raise TemporaryError(N_("Other logs are being analysed. Try again in a minute."))
    files = [LogFile(each.filename or "log", each.file) for each in given.files]
    async with _analysing:
        cover, _ = await batch.analyse_upload(visit.store, visit.settings, files, owner)
    return Done(visit.say(N_("The logs are analysed.")), location=f"/logs/reports/{cover.id}")


@dataclass(frozen=True)
class FiledReport:
    cover: Filed
    report: Report


@routes.page("/logs/reports/{id}", WITH_LOGS, "log_report.html")
async def show_log_report(visit: Visit, id: str) -> FiledReport:
    return FiledReport(*await visit.log_report(id))


@routes.change("/logs/reports/{id}/accept", ADMINS, N_("Accepted a guest's log report"))
async def accept_log_report(visit: Visit, id: str) -> Done:
    """Its anomalies then count for the site, and feed the block list."""
    cover, _ = await visit.log_report(id)
    await records.accept_report(visit.store, visit.settings, cover.id)
    return Done(visit.say(N_("The report now counts for this site.")))


@routes.change("/logs/reports/{id}/delete", WITH_LOGS, N_("Deleted a log report"))
async def delete_log_report(visit: Visit, id: str) -> Done:
    if not await log_reports.remove(visit.store, id, visit.report_owner):
        raise Refusal(HTTPStatus.NOT_FOUND)
    return Done(visit.say(N_("The report is deleted.")), location="/logs")


class AnomalySearch(Given):
    source: Text = ""
    """A whole address, account or IP address."""


@dataclass(frozen=True)
class Anomalies:
    anomalies: list[Anomaly]


@routes.page("/logs/anomalies", WITH_LOGS, "anomalies.html")
async def list_anomalies(visit: Visit, given: AnomalySearch) -> Anomalies:
    """The latest on all of the site's servers, or of the guest's."""
    source = given.source.strip()
    return Anomalies(await tracking.recent_anomalies(visit.store, visit.log_owner, source=source))


class Trace(Given):
    term: Text = ""
    """An address, Message-ID, queue id or client."""


@dataclass(frozen=True)
class Journeys:
    journeys: list[Journey]


@routes.page("/logs/trace", WITH_LOGS, "trace.html")
async def trace_mail(visit: Visit, given: Trace) -> Journeys:
    """Newest first. It also finds mail that Postfix refused, which the history never saw."""
    if not given.term.strip():
        return Journeys([])
    return Journeys((await trace_stored(visit.store, given.term, visit.log_owner))[::-1])


@dataclass(frozen=True)
class Blocks:
    blocks: list[Block]
    next: int | None


@routes.page("/logs/blocks", ADMINS, "blocks.html")
async def list_blocked_clients(visit: Visit, given: Search) -> Blocks:
    part = given.text.strip().lower()
    blocks = [b for b in await blocklist.blocked(visit.store, visit.settings) if part in b.address]
    blocks.sort(key=lambda block: -block.seen)
    return Blocks(*given.page_of(blocks))


class Form(Given):
    form: Export = Export.ACCESS


@routes.page("/logs/blocks/export", ADMINS, None)
async def export_blocked_clients(visit: Visit, given: Form) -> Response:
    """As a Postfix table or an rbldnsd zone."""
    blocks = await blocklist.blocked(visit.store, visit.settings)
    return PlainTextResponse(await asyncio.to_thread(blocklist.export, blocks, given.form))


class Client(Given):
    address: Text


@routes.change("/logs/blocks/remove", ADMINS, N_("Unblocked a client"))
async def unblock_client(visit: Visit, given: Client) -> Done:
    await blocklist.unblock(visit.store, given.address)
    return Done(visit.say(N_("{address} is no longer blocked."), address=given.address))
