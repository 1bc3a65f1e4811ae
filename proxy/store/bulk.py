"""How many recipients have lately got mail with each fingerprint."""

from collections.abc import Mapping

from sqlalchemy import BigInteger, Column, Float, Table, delete, select

from proxy.settings import Settings
from proxy.store import revisions
from proxy.store.batches import BatchInsert
from proxy.store.database import Store
from proxy.store.schema import metadata

TOPIC = "bulk"
_MAX_CAMPAIGNS = 20_000

bulk_counts = Table(
    "bulk_counts",
    metadata,
    Column("key", BigInteger, primary_key=True, autoincrement=False),
    Column("recipients", BigInteger, nullable=False, index=True),
    Column("until", Float, nullable=False),
)


async def add(store: Store, recipients: Mapping[int, int], now: float, seconds: float) -> None:
    lapsed = f"bulk_counts.until <= excluded.until - {float(seconds)}"
    insert = BatchInsert(
        bulk_counts,
        on_conflict="ON CONFLICT (key) DO UPDATE SET until = excluded.until, recipients = "
        f"excluded.recipients + CASE WHEN {lapsed} THEN 0 ELSE bulk_counts.recipients END",
    )
    # Sorted, so that two writers lock the rows in the same order.
    rows = [(key, count, now + seconds) for key, count in sorted(recipients.items())]
    async with store.writing() as connection:
        await insert.run(connection, rows)
        await revisions.bump(connection, TOPIC)


async def at_least(store: Store, recipients: int, now: float) -> dict[int, tuple[int, float]]:
    """For each key with so many recipients, their number and when it lapses."""
    table = bulk_counts.c
    query = select(bulk_counts).where(table.recipients >= recipients, table.until > now)
    rows = await store.rows(query.order_by(table.until.desc()).limit(_MAX_CAMPAIGNS))
    return {key: (count, until) for key, count, until in rows}


async def expire(store: Store, settings: Settings, now: float) -> int:
    return await store.write(delete(bulk_counts).where(bulk_counts.c.until <= now))
