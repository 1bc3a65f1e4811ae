"""Copies every table from one database to another of the same schema, on either engine."""

from sqlalchemy import JSON, Connection, LargeBinary, MetaData, Table, func, select
from sqlalchemy.ext.asyncio import AsyncConnection

from proxy.store.migrations import version_table

_ROWS_AT_ONCE = 2000
_BLOBS_AT_ONCE = 20  # One may be a whole mail.


async def copy_tables(source: AsyncConnection, target: AsyncConnection) -> int:
    """Replace what the target holds, and give the number of rows."""
    originals = await source.run_sync(_tables)
    copies = await target.run_sync(_tables)
    for table in reversed(copies.values()):
        await target.execute(table.delete())
    count = 0
    for name, table in copies.items():
        has_blobs = any(isinstance(column.type, LargeBinary) for column in table.columns)
        size = _BLOBS_AT_ONCE if has_blobs else _ROWS_AT_ONCE
        rows = await source.stream(select(originals[name]).execution_options(yield_per=size))
        async for batch in rows.mappings().partitions(size):
            await target.execute(table.insert(), [dict(row) for row in batch])
            count += len(batch)
        if target.dialect.name == "postgresql":
            await _continue_numbering(target, table)
    return count


def _tables(connection: Connection) -> dict[str, Table]:
    """As the database has them, which may be an older release's way; parents first."""
    reflected = MetaData()
    reflected.reflect(connection)
    for table in reflected.tables.values():
        for column in table.columns:
            if isinstance(column.type, JSON):  # Or SQL's NULL would be copied as JSON's null.
                column.type = JSON(none_as_null=bool(column.nullable))
    return {t.name: t for t in reflected.sorted_tables if t.name != version_table.name}


async def _continue_numbering(connection: AsyncConnection, table: Table) -> None:
    if (column := table.autoincrement_column) is not None:
        sequence = func.pg_get_serial_sequence(table.name, column.name)
        following = func.coalesce(func.max(column), 0) + 1
        await connection.execute(select(func.setval(sequence, following, False)))
