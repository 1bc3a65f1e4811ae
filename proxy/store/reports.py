"""What users have reported as spam or as good mail, and what the site made of each report."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any

from sqlalchemy import Boolean, Column, Float, Table, Text, delete, func, select

from proxy.settings import Settings
from proxy.store.database import Store, put
from proxy.store.schema import AnyText, KeyText, metadata
from proxy.times import DAY

reports = Table(
    "reports",
    metadata,
    Column("id", Text, primary_key=True),
    Column("owner", KeyText, primary_key=True, index=True),
    Column("identity", Text, nullable=False),
    Column("is_spam", Boolean, nullable=False),
    Column("state", Text, nullable=False),
    Column("time", Float, nullable=False),
    Column("sender", AnyText, nullable=False),
    Column("subject", AnyText, nullable=False),
)


class ReportState(StrEnum):
    WAITING = "waiting"
    AGREED = "agreed"
    """Enough users said the same, and the site's model has learnt it."""
    APPROVED = "approved"
    REJECTED = "rejected"
    WITHDRAWN = "withdrawn"


@dataclass(frozen=True, slots=True)
class UserReport:
    """One user's report that a mail is spam, or is good."""

    id: str
    """The same for every user's copy of the mail."""
    owner: str
    identity: str
    """The name of this user's copy in their model."""
    is_spam: bool
    state: ReportState
    time: float
    sender: str
    subject: str


async def save(store: Store, report: UserReport) -> None:
    async with store.writing() as connection:
        await put(connection, reports, asdict(report))


async def of_mail(store: Store, report_id: str) -> list[UserReport]:
    return await _read(store, reports.c.id == report_id)


async def of_user(store: Store, owner: str) -> list[UserReport]:
    return await _read(store, reports.c.owner == owner)


async def of_latest_mails(
    store: Store, *, state: ReportState | None, owner: str | None, limit: int
) -> list[UserReport]:
    """All reports on the latest mails that have one in this state, or by this user."""
    latest = select(reports.c.id).group_by(reports.c.id).order_by(func.max(reports.c.time).desc())
    if state:
        latest = latest.where(reports.c.state == state)
    if owner is not None:
        latest = latest.where(reports.c.owner == owner)
    return await _read(store, reports.c.id.in_(latest.limit(limit)))


async def count_agreed(store: Store, owners: Sequence[str]) -> dict[str, int]:
    """How many mails each of these users has helped into the site's model."""
    query = select(reports.c.owner, func.count()).group_by(reports.c.owner)
    query = query.where(reports.c.owner.in_(owners), reports.c.state == ReportState.AGREED)
    return {row[0]: row[1] for row in await store.rows(query)}


async def set_state(
    store: Store, report_id: str, owners: Sequence[str], state: ReportState
) -> None:
    theirs = reports.update().where(reports.c.id == report_id, reports.c.owner.in_(owners))
    await store.write(theirs.values(state=state))


async def expire(store: Store, settings: Settings, now: float) -> int:
    """Reports that reached the site's model stay, so that they can still be withdrawn."""
    old = reports.c.time < now - settings.retention.history_days * DAY
    unlearnt = reports.c.state.not_in([ReportState.AGREED, ReportState.APPROVED])
    return await store.write(delete(reports).where(old, unlearnt))


async def erase_user(store: Store, owner: str) -> int:
    return await store.write(delete(reports).filter_by(owner=owner))


async def _read(store: Store, condition: Any) -> list[UserReport]:
    rows = await store.rows(select(reports).where(condition).order_by(reports.c.time))
    return [replace(UserReport(**row._asdict()), state=ReportState(row.state)) for row in rows]
