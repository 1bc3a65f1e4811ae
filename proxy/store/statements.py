"""The two writes that most subjects need."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Delete, Table

from proxy.store.database import Connection, Store, upsert


async def put(connection: Connection, table: Table, values: Mapping[str, Any]) -> None:
    """Insert a row, or give these values to the one that has the same primary key."""
    statement = upsert(connection, table).values(values)
    await connection.execute(
        statement.on_conflict_do_update(index_elements=table.primary_key, set_=values)
    )


async def deleted(store: Store, statement: Delete) -> int:
    """Run a DELETE in a transaction of its own, and give the number of rows that went."""
    async with store.writing() as connection:
        return (await connection.execute(statement)).rowcount
