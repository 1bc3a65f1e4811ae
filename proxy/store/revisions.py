"""A counter for each topic, by which other processes and machines notice a change."""

from sqlalchemy import BigInteger, Column, Table, Text, select

from proxy.store.database import Connection, Store, upsert
from proxy.store.schema import metadata

revisions = Table(
    "revisions",
    metadata,
    Column("topic", Text, primary_key=True),
    Column("revision", BigInteger, nullable=False),
)


async def bump(connection: Connection, topic: str) -> None:
    """Announce a change, in the transaction that makes it."""
    statement = upsert(connection, revisions).values(topic=topic, revision=1)
    await connection.execute(
        statement.on_conflict_do_update(
            index_elements=["topic"], set_={"revision": revisions.c.revision + 1}
        )
    )


async def move_past(connection: Connection, seen: dict[str, int]) -> None:
    """Raise every revision above `seen`, so that running processes notice a restore."""
    for topic in seen:
        await bump(connection, topic)
    step = max(seen.values(), default=0)
    await connection.execute(revisions.update().values(revision=revisions.c.revision + step))


async def current(store: Store) -> dict[str, int]:
    return {row.topic: row.revision for row in await store.rows(select(revisions))}
