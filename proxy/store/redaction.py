"""Takes an erased user's address out of records that are not theirs, and so must stay."""

import re
from typing import Any

from sqlalchemy import Column, ColumnElement, Text, cast, select, true

from proxy.store.database import Connection

ERASED = "(erased)"


async def redact(connection: Connection, column: Column[Any], address: str) -> int:
    """Replace it, in any letter case and with any `+tag`, in a column of text or JSON.

    Gives the number of rows that named it.
    """
    name, _, domain = map(re.escape, address.rpartition("@"))
    spelling = re.compile(
        rf"(?<![\w.+-]){name}(?:\+[^\s@<>]{{0,64}})?@{domain}(?![\w-]|\.\w)", re.IGNORECASE
    )
    table, count = column.table, 0
    candidates = select(*table.primary_key).where(_may_name(column, address))
    # One row at a time, since a stored report can be large.
    for key in (await connection.execute(candidates)).mappings().all():
        before = await connection.scalar(select(column).filter_by(**key))
        if (after := _without(spelling, before)) != before:
            await connection.execute(table.update().filter_by(**key).values({column: after}))
            count += 1
    return count


def _may_name(column: Column[Any], address: str) -> ColumnElement[bool]:
    if not address.isascii():
        return true()  # JSON escapes such letters, and SQLite cannot fold their case.
    name, text = address.rpartition("@")[0], cast(column, Text)
    return text.icontains(address, autoescape=True) | text.icontains(f"{name}+", autoescape=True)


def _without(spelling: re.Pattern[str], value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without(spelling, each) for key, each in value.items()}
    if isinstance(value, list):
        return [_without(spelling, each) for each in value]
    return spelling.sub(ERASED, value) if isinstance(value, str) else value
