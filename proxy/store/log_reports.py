"""Reports of log analysis, each for the site or for the one who brought the logs."""

from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import JSON, Boolean, Column, Float, Integer, Table, Text, delete, select

from proxy.settings import Settings
from proxy.store.database import Store, overwrite
from proxy.store.redaction import redact
from proxy.store.schema import AnyText, metadata
from proxy.times import DAY

MAX_GUEST_REPORTS = 50

log_reports = Table(
    "log_reports",
    metadata,
    Column("id", Text, primary_key=True),
    Column("owner", AnyText, nullable=False, index=True),
    Column("name", AnyText, nullable=False),
    Column("created", Float, nullable=False),
    Column("accepted", Boolean, nullable=False),
    Column("lines", Integer, nullable=False),
    Column("anomalies", Integer, nullable=False),
    Column("body", JSON, nullable=False),
)


@dataclass(frozen=True, slots=True)
class ReportSummary:
    """What a list of log reports shows of each."""

    id: str
    owner: str
    name: str
    created: float
    accepted: bool
    """It counts for the site. The site's own reports always do."""
    lines: int
    anomalies: int


_SUMMARY = [log_reports.c[name] for name in ReportSummary.__slots__]


async def save(store: Store, summary: ReportSummary, body: dict[str, Any]) -> None:
    """File a report, or bring it up to date. Whether it was accepted stays as it is."""
    statement = overwrite(store, log_reports, "created", "lines", "anomalies", "body")
    async with store.writing() as connection:
        await connection.execute(statement.values(**asdict(summary), body=body))
        if summary.owner:
            theirs = select(log_reports.c.id).filter_by(owner=summary.owner)
            oldest = theirs.order_by(log_reports.c.created.desc()).offset(MAX_GUEST_REPORTS)
            await connection.execute(delete(log_reports).where(log_reports.c.id.in_(oldest)))


async def summaries(store: Store, owner: str | None, limit: int = 200) -> list[ReportSummary]:
    """An owner's reports, or with None everyone's; the newest first."""
    query = select(*_SUMMARY).order_by(log_reports.c.created.desc()).limit(limit)
    rows = await store.rows(query if owner is None else query.filter_by(owner=owner))
    return [ReportSummary(*row) for row in rows]


async def find(store: Store, report_id: str, owner: str | None) -> tuple[ReportSummary, Any] | None:
    """A report's summary and body, if it is that owner's. None stands for an administrator."""
    query = select(log_reports.c.body, *_SUMMARY).filter_by(**_which(report_id, owner))
    return next(((ReportSummary(*row[1:]), row.body) for row in await store.rows(query)), None)


async def mark_accepted(store: Store, report_id: str) -> None:
    await store.write(log_reports.update().filter_by(id=report_id).values(accepted=True))


async def remove(store: Store, report_id: str, owner: str | None) -> bool:
    return bool(await store.write(delete(log_reports).filter_by(**_which(report_id, owner))))


async def expire(store: Store, settings: Settings, now: float) -> int:
    old = log_reports.c.created < now - settings.retention.log_report_days * DAY
    return await store.write(delete(log_reports).where(old))


async def erase_user(store: Store, owner: str) -> int:
    """Remove their own reports. Others stay, without the user's address."""
    async with store.writing() as connection:
        count = (await connection.execute(delete(log_reports).filter_by(owner=owner))).rowcount
        return count + await redact(connection, log_reports.c.body, owner)


def _which(report_id: str, owner: str | None) -> dict[str, str]:
    which = {"id": report_id if report_id.isascii() and report_id.isalnum() else ""}
    return which if owner is None else which | {"owner": owner}
