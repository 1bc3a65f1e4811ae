"""How many outside recipients each account has written to, and the accounts' own limits."""

import time
import zlib
from dataclasses import dataclass

from sqlalchemy import (
    Column,
    Float,
    Index,
    Integer,
    Select,
    Table,
    Text,
    case,
    delete,
    func,
    select,
)

from proxy.settings import Settings
from proxy.store import revisions
from proxy.store.database import Connection, Store, put
from proxy.store.schema import KeyText, metadata
from proxy.times import DAY, HOUR

TOPIC = "outgoing_limits"

counts = Table(
    "outgoing_counts",
    metadata,
    Column("id", Text, primary_key=True),
    Column("account", KeyText, nullable=False),
    Column("time", Float, nullable=False),
    Column("recipients", Integer, nullable=False),
    Column("reservation", KeyText, index=True),
    Index(None, "account", "time"),
)
limits = Table(
    "outgoing_limits",
    metadata,
    Column("account", KeyText, primary_key=True),
    Column("per_hour", Integer),
    Column("per_day", Integer),
)


@dataclass(frozen=True, slots=True)
class Limits:
    """The most recipients in any hour and in any day. None where it is not set."""

    per_hour: int | None = None
    per_day: int | None = None

    def over(self, site: "Limits") -> "Limits":
        """These limits, and the site's where these are not set."""
        return Limits(
            site.per_hour if self.per_hour is None else self.per_hour,
            site.per_day if self.per_day is None else self.per_day,
        )


@dataclass(frozen=True, slots=True)
class Usage:
    """The recipients in the last hour and the last day."""

    hour: int = 0
    day: int = 0


@dataclass(frozen=True, slots=True)
class Excess:
    """A limit that a mail would pass."""

    account: str
    setting: str
    """`recipients_per_hour` or `recipients_per_day`."""
    limit: int

    def __str__(self) -> str:
        return f"{self.setting} = {self.limit}"


def site_limits(settings: Settings) -> Limits:
    return Limits(settings.outgoing.recipients_per_hour, settings.outgoing.recipients_per_day)


async def take(
    store: Store,
    site: Limits,
    account: str,
    mail_id: str,
    recipients: int,
    reservation: str | None = None,
) -> Excess | None:
    """Count all of a mail's recipients or, if that would pass a limit, none."""
    async with store.writing() as connection:
        if not store.is_sqlite:  # Or two workers could both take the last place.
            await connection.execute(select(func.pg_advisory_xact_lock(_lock_number(account))))
        if excess := await _excess(connection, site, account, recipients):
            return excess
        row = {"id": mail_id, "account": account, "time": time.time(), "recipients": recipients}
        await connection.execute(counts.insert(), row | {"reservation": reservation})
    return None


async def is_reserved(store: Store, reservation: str) -> bool:
    query = select(counts.c.id).where(counts.c.reservation == reservation).limit(1)
    return await store.scalar(query) is not None


async def give_back(store: Store, mail_id: str, recipients: int) -> None:
    left = counts.c.recipients - recipients
    await store.write(counts.update().where(counts.c.id == mail_id).values(recipients=left))


async def usage_by_account(store: Store) -> dict[str, Usage]:
    query = _usage().add_columns(counts.c.account).group_by(counts.c.account)
    return {account: Usage(hour, day) for hour, day, account in await store.rows(query)}


async def limits_by_account(store: Store) -> dict[str, Limits]:
    return {account: Limits(*own) for account, *own in await store.rows(select(limits))}


async def set_limits(store: Store, account: str, own: Limits) -> None:
    async with store.writing() as connection:
        if own == Limits():
            await connection.execute(delete(limits).where(limits.c.account == account))
        else:
            row = {"account": account, "per_hour": own.per_hour, "per_day": own.per_day}
            await put(connection, limits, row)
        await revisions.bump(connection, TOPIC)


async def expire(store: Store, settings: Settings, now: float) -> int:
    return await store.write(delete(counts).where(counts.c.time < now - DAY))


async def erase_user(store: Store, owner: str) -> int:
    theirs = (delete(table).where(table.c.account == owner) for table in (counts, limits))
    return sum([await store.write(statement) for statement in theirs])


async def _excess(connection: Connection, site: Limits, account: str, more: int) -> Excess | None:
    query = select(limits.c.per_hour, limits.c.per_day).where(limits.c.account == account)
    allowed = Limits(*(await connection.execute(query)).first() or ()).over(site)
    if allowed == Limits():
        return None
    hour, day = (await connection.execute(_usage().where(counts.c.account == account))).one()
    if allowed.per_day is not None and day + more > allowed.per_day:
        return Excess(account, "recipients_per_day", allowed.per_day)
    if allowed.per_hour is not None and hour + more > allowed.per_hour:
        return Excess(account, "recipients_per_hour", allowed.per_hour)
    return None


def _usage() -> Select[int, int]:
    now = time.time()
    in_hour = case((counts.c.time > now - HOUR, counts.c.recipients), else_=0)
    sums = (func.coalesce(func.sum(each), 0) for each in (in_hour, counts.c.recipients))
    return select(*sums).where(counts.c.time > now - DAY)


def _lock_number(account: str) -> int:
    return zlib.crc32(account.encode(errors="replace")) >> 1
