"""Rate limits that all workers and machines share."""

import time

from sqlalchemy import Column, Float, Integer, Table, case, delete, select

from proxy.settings import Settings
from proxy.store.database import Store, upsert
from proxy.store.schema import AnyText, metadata

rates = Table(
    "rates",
    metadata,
    Column("key", AnyText, primary_key=True),
    Column("used", Integer, nullable=False),
    Column("until", Float, nullable=False),
)

_MAX_KEY = 400  # PostgreSQL cannot index a long one.


async def take(store: Store, key: str, limit: int, seconds: float) -> bool:
    """Count one use, unless `limit` is reached. The window opens with its first use."""
    now = time.time()
    over = rates.c.until <= now
    async with store.writing() as connection:
        statement = upsert(connection, rates).values(
            key=key[:_MAX_KEY], used=1, until=now + seconds
        )
        statement = statement.on_conflict_do_update(
            index_elements=["key"],
            set_={
                "used": case((over, 1), else_=rates.c.used + 1),
                "until": case((over, now + seconds), else_=rates.c.until),
            },
            where=over | (rates.c.used < limit),
        )
        used = await connection.scalar(statement.returning(rates.c.used))
    return used is not None and used <= limit


async def used_so_far(store: Store, key: str) -> int:
    """The uses in the window that the last `take` counted in."""
    return await store.scalar(select(rates.c.used).filter_by(key=key[:_MAX_KEY])) or 0


async def give_back(store: Store, key: str) -> None:
    """Undo a `take` for something that then did not happen."""
    taken = (rates.c.key == key[:_MAX_KEY]) & (rates.c.used > 0)
    await store.write(rates.update().where(taken).values(used=rates.c.used - 1))


async def expire(store: Store, settings: Settings, now: float) -> int:
    return await store.write(delete(rates).where(rates.c.until <= now))
