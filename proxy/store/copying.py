"""Copies every table from one database to another of the same schema, on either engine."""

from sqlalchemy import (
    JSON,
    Column,
    Connection,
    Function,
    LargeBinary,
    MetaData,
    Table,
    func,
    select,
)
from sqlalchemy.ext.asyncio.engine import AsyncConnection

from proxy.store.migrations import version_table

_ROWS_AT_ONCE = 2000
_BLOBS_AT_ONCE = 20  # One may be a whole mail.
_sqlite_sequence = Table("sqlite_sequence", MetaData(), Column("name"), Column("seq"))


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
        if (column := table.autoincrement_column) is not None:
            await _continue_numbering(target, column, await _last_number(source, column))
    return count


def _tables(connection: Connection) -> dict[str, Table]:
    """Reflect the database's own tables, which may be an older release's. Parents come first."""
    reflected = MetaData()
    reflected.reflect(connection)
    for table in reflected.tables.values():
        for column in table.columns:
            if isinstance(column.type, JSON):  # Or SQL's NULL would be copied as JSON's null.
                column.type = JSON(none_as_null=bool(column.nullable))
    return {t.name: t for t in reflected.sorted_tables if t.name != version_table.name}


async def _last_number(connection: AsyncConnection, column: Column[int]) -> int:
    """The highest number ever given. Its row may be gone, while a model still counts from it."""
    if connection.dialect.name == "postgresql":
        query = select(func.pg_sequence_last_value(_sequence_of(column)))
    else:
        query = select(_sqlite_sequence.c.seq).filter_by(name=column.table.name)
    return await connection.scalar(query) or 0


async def _continue_numbering(connection: AsyncConnection, column: Column[int], last: int) -> None:
    highest = await connection.scalar(select(func.max(column))) or 0
    if connection.dialect.name == "postgresql":
        following = max(last, highest) + 1
        await connection.execute(select(func.setval(_sequence_of(column), following, False)))
    elif last > highest:
        await connection.execute(_sqlite_sequence.delete().filter_by(name=column.table.name))
        await connection.execute(_sqlite_sequence.insert().values(name=column.table.name, seq=last))


def _sequence_of(column: Column[int]) -> Function[str]:
    return func.pg_get_serial_sequence(column.table.name, column.name)
