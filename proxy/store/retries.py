"""What we remember of deferred mail until Postfix tries it again. Keys are hashes."""

import time
from collections.abc import Collection

from sqlalchemy import Column, Float, Integer, Table, Text, delete, select

from proxy.settings import Settings
from proxy.store.database import Store, overwrite, upsert
from proxy.store.schema import metadata
from proxy.times import DAY

KEPT_SECONDS = 7 * DAY
"""Counted from the last try, and far longer than Postfix waits between two."""

served = Table(
    "retry_served",
    metadata,
    Column("key", Text, primary_key=True),
    Column("until", Float, nullable=False, index=True),
)
strikes = Table(
    "retry_strikes",
    metadata,
    Column("key", Text, primary_key=True),
    Column("strikes", Integer, nullable=False),
    Column("until", Float, nullable=False),
)


async def remember(store: Store, keys: Collection[str], seconds: float = KEPT_SECONDS) -> None:
    """Keep these keys for so long from now on, also those that are known already."""
    rows = [{"key": key, "until": time.time() + seconds} for key in keys]
    await store.write(overwrite(store, served, "until"), rows)


async def known(store: Store, keys: Collection[str]) -> set[str]:
    query = select(served.c.key).where(served.c.key.in_(keys), served.c.until > time.time())
    return set(await store.scalars(query))


async def any_known(store: Store) -> bool:
    query = select(served.c.key).where(served.c.until > time.time()).limit(1)
    return await store.scalar(query) is not None


async def forget(store: Store, keys: Collection[str]) -> None:
    await store.write(delete(served).where(served.c.key.in_(keys)))


async def strike(store: Store, key: str) -> int:
    """Count one more failure of this mail, and give how many it has had."""
    async with store.writing() as connection:
        statement = upsert(connection, strikes).values(
            key=key, strikes=1, until=time.time() + KEPT_SECONDS
        )
        statement = statement.on_conflict_do_update(
            index_elements=["key"],
            set_={"strikes": strikes.c.strikes + 1, "until": statement.excluded.until},
        )
        return int(await connection.scalar(statement.returning(strikes.c.strikes)))


async def expire(store: Store, settings: Settings, now: float) -> int:
    old = (delete(table).where(table.c.until <= now) for table in (served, strikes))
    return sum([await store.write(statement) for statement in old])
