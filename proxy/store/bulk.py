"""How many recipients have lately got mail with each fingerprint."""

from collections.abc import Mapping

from sqlalchemy import BigInteger, Column, Float, Table, case, delete, select

from proxy.settings import Settings
from proxy.store import revisions
from proxy.store.database import Store, upsert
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
    table = bulk_counts.c
    async with store.writing() as connection:
        statement = upsert(connection, bulk_counts)
        earlier = case((table.until > now, table.recipients), else_=0)
        await connection.execute(
            statement.on_conflict_do_update(
                index_elements=["key"],
                set_={
                    "recipients": earlier + statement.excluded.recipients,
                    "until": statement.excluded.until,
                },
            ),
            # Sorted, so that two writers lock the rows in the same order.
            [
                {"key": key, "recipients": count, "until": now + seconds}
                for key, count in sorted(recipients.items())
            ],
        )
        await revisions.bump(connection, TOPIC)


async def at_least(store: Store, recipients: int, now: float) -> dict[int, tuple[int, float]]:
    """For each key with so many recipients, their number and when it lapses."""
    table = bulk_counts.c
    query = select(bulk_counts).where(table.recipients >= recipients, table.until > now)
    async with store.reading() as connection:
        rows = await connection.execute(query.order_by(table.until.desc()).limit(_MAX_CAMPAIGNS))
        return {key: (count, until) for key, count, until in rows}


async def expire(store: Store, settings: Settings, now: float) -> int:
    async with store.writing() as connection:
        lapsed = delete(bulk_counts).where(bulk_counts.c.until <= now)
        return (await connection.execute(lapsed)).rowcount
