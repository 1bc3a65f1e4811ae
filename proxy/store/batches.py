"""Inserts many rows at little cost for each, for tables that grow with every mail."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Any

from sqlalchemy import JSON, Column, Dialect, Table

from proxy.store.database import Connection
from proxy.store.schema import AnyText

# Python's SQLite driver gives up the interpreter's lock four times for each statement, and must
# win it back from the event loop. So a statement takes many rows, and always as many: the driver
# keeps each different statement prepared, which can grow a worker by a hundred megabytes.
_ROWS_AT_ONCE = 32


class BatchInsert:
    """An INSERT of many rows into one table, in the form that is quickest for each engine."""

    def __init__(
        self,
        table: Table,
        *,
        computed: Mapping[str, str] | None = None,
        on_conflict: str = "",
    ) -> None:
        """A row has a value for each column in the table's order, but for one that counts itself.

        `computed` has the SQL for some columns, in which `{}` stands for the row's value.
        """
        self._columns = [each for each in table.columns if each is not table.autoincrement_column]
        self._values = [(computed or {}).get(each.name, "{}") for each in self._columns]
        names = ", ".join(f'"{each.name}"' for each in self._columns)
        self._into = f"INTO {table.name} ({names})"
        self._on_conflict = on_conflict

    async def run(self, connection: Connection, rows: Sequence[Sequence[Any]]) -> None:
        if not rows:
            return
        by_column = zip(self._columns, zip(*rows, strict=True), strict=True)
        stored = [_as_stored(column, values, connection.dialect) for column, values in by_column]
        ready = list(zip(*stored, strict=True))
        if connection.dialect.name != "sqlite":
            await connection.exec_driver_sql(self._for_postgresql, ready)
            return
        groups = []
        for start in range(0, len(ready), _ROWS_AT_ONCE):
            group = ready[start : start + _ROWS_AT_ONCE]
            padding = [0] * len(self._columns) * (_ROWS_AT_ONCE - len(group))
            groups.append((*chain.from_iterable(group), *padding, len(group)))
        await connection.exec_driver_sql(self._for_sqlite, groups)

    @cached_property
    def _for_postgresql(self) -> str:
        return f"INSERT {self._into} VALUES ({self._filled_in('$')}) {self._on_conflict}"

    @cached_property
    def _for_sqlite(self) -> str:
        """The INSERT for SQLite. OR FAIL spares a journal: any error undoes the transaction."""
        rows = ", ".join([f"({', '.join('?' * len(self._columns))})"] * _ROWS_AT_ONCE)
        chosen = f"SELECT {self._filled_in('column')} FROM (VALUES {rows}) WHERE true LIMIT ?"
        return f"INSERT OR FAIL {self._into} {chosen} {self._on_conflict}"

    def _filled_in(self, prefix: str) -> str:
        return ", ".join(sql.format(f"{prefix}{n}") for n, sql in enumerate(self._values, 1))


def _as_stored(column: Column[Any], values: Sequence[Any], dialect: Dialect) -> Sequence[Any]:
    if isinstance(column.type, AnyText):
        together = "".join(filter(None, values))
        if column.type.process_bind_param(together, dialect) != together:
            return [column.type.process_bind_param(value, dialect) for value in values]
    if isinstance(column.type, JSON):
        compact = partial(json.dumps, separators=(",", ":"))
        return [None if value is None else compact(value) for value in values]
    return values
