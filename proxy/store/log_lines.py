"""The log lines that tell of single mails, kept so that a mail can be traced later."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Float, Table, UniqueConstraint, delete, select

from proxy.settings import Settings
from proxy.store.database import Store, upsert
from proxy.store.redaction import redact
from proxy.store.schema import AnyText, KeyText, Serial, metadata
from proxy.times import DAY

_AT_ONCE = 2_000

log_lines = Table(
    "log_lines",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("owner", AnyText, nullable=False),
    Column("fingerprint", BigInteger, nullable=False),
    Column("time", Float, nullable=False),
    Column("queue_id", KeyText, nullable=False, index=True),
    Column("name", KeyText, index=True),
    Column("second_name", KeyText, index=True),
    Column("line", AnyText, nullable=False),
    Column("recorded", Float, nullable=False, index=True),
    UniqueConstraint("owner", "fingerprint"),
)


class StoredLine(NamedTuple):
    fingerprint: int
    """The same whenever the same line is given again."""
    time: float
    queue_id: str
    """For a line without one, such as a refusal, a stand-in of its own."""
    name: str | None
    """An address, Message-ID or client that the line names, in lower case."""
    second_name: str | None
    line: str


async def record(store: Store, owner: str, lines: Sequence[StoredLine], now: float) -> None:
    common = {"owner": owner, "recorded": now}
    for start in range(0, len(lines), _AT_ONCE):
        rows = [line._asdict() | common for line in lines[start : start + _AT_ONCE]]
        await store.write(upsert(store, log_lines).on_conflict_do_nothing(), rows)


async def around(
    store: Store, owner: str, terms: Collection[str], mails: int
) -> list[tuple[float, str]]:
    """Time and text of all lines of the latest mails with one of these queue ids or names."""
    table, names = log_lines.c, [term.lower() for term in terms]
    named = table.queue_id.in_(terms) | table.name.in_(names) | table.second_name.in_(names)
    latest = select(table.queue_id).where(named, table.owner == owner)
    async with store.reading() as connection:
        ids = set(await connection.scalars(latest.order_by(table.time.desc()).limit(mails)))
        query = select(table.time, table.line).where(table.queue_id.in_(ids), table.owner == owner)
        rows = await connection.execute(query.order_by(table.time, table.number).limit(mails * 100))
        return [(time, line) for time, line in rows]


async def expire(store: Store, settings: Settings, now: float) -> int:
    old = select(log_lines.c.number).where(
        log_lines.c.recorded < now - settings.retention.log_line_days * DAY
    )
    some = delete(log_lines).where(log_lines.c.number.in_(old.limit(_AT_ONCE)))
    count = 0
    while gone := await store.write(some):
        count += gone
    return count


async def erase_user(store: Store, owner: str) -> int:
    """Remove the lines that the user uploaded or that are about them, and redact the others."""
    table = log_lines.c
    theirs = (table.owner == owner) | (table.name == owner) | (table.second_name == owner)
    async with store.writing() as connection:
        count = (await connection.execute(delete(log_lines).where(theirs))).rowcount
        for column in (table.name, table.second_name):
            await redact(connection, column, owner)
        return count + await redact(connection, table.line, owner)
