"""The connection to SQLite or PostgreSQL."""

import asyncio
import os
import tempfile
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Executable, Table, event, make_url
from sqlalchemy.dialects import sqlite
from sqlalchemy.exc import ArgumentError
from sqlalchemy.ext.asyncio.engine import AsyncConnection, AsyncEngine, create_async_engine

from proxy import state_files
from proxy.errors import InputError
from proxy.settings import Settings
from proxy.store import migrations
from proxy.store.copying import copy_tables
from proxy.store.failures import DataRefused as DataRefused
from proxy.store.failures import StoreUnavailable as StoreUnavailable
from proxy.store.failures import failure_of
from proxy.store.postgresql import check_encoding, postgresql_engine

SQLITE_FILE = "checkspam.db"

Connection = AsyncConnection


class Store:
    """The database. Its failures are raised as `StoreUnavailable` or `DataRefused`."""

    def __init__(self, url: URL, folder: Path, timeout: float) -> None:
        self.folder = folder
        """Where this machine keeps files beside the database, such as mapped models."""
        self.url = url
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self._engine = (_sqlite_engine if self.is_sqlite else postgresql_engine)(url, timeout)
        self.dialect = self._engine.dialect

    def __str__(self) -> str:
        return str(self.url.database) if self.is_sqlite else str(self.url.set(query={}))

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[Connection]:
        async with self._failures(), self._engine.connect() as connection:
            yield connection

    @asynccontextmanager
    async def writing(self) -> AsyncIterator[Connection]:
        """A transaction, on disk once the block ends. Keep it short: SQLite has one writer."""
        async with self._failures(), self._engine.begin() as connection:
            if self.is_sqlite:
                # Taking the lock first lets a writer wait its turn; taking it later would fail.
                await connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    async def rows(self, query: Executable) -> Sequence[Any]:
        async with self.reading() as connection:
            return (await connection.execute(query)).all()

    async def scalars(self, query: Executable) -> list[Any]:
        return [row[0] for row in await self.rows(query)]

    async def scalar(self, query: Executable) -> Any:
        return next(iter(await self.scalars(query)), None)

    async def write(self, statement: Executable, rows: Any = None) -> int:
        """Run one statement in its own transaction, and return the number of rows changed."""
        async with self.writing() as connection:
            return (await connection.execute(statement, rows)).rowcount

    @asynccontextmanager
    async def snapshot(self) -> AsyncIterator[Connection]:
        """A transaction whose reads all see the same moment, while others go on writing."""
        async with self.reading() as connection:
            if self.is_sqlite:
                await connection.exec_driver_sql("BEGIN")
            else:
                await connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    async def write_copy(self, path: Path) -> None:
        """Write all that the store holds to an SQLite file, whichever engine it runs on."""
        with state_files.drafting(path) as draft:
            if self.is_sqlite:
                async with self.reading() as connection:
                    await connection.exec_driver_sql("VACUUM INTO ?", (str(draft),))
                return
            copy = Store(sqlite_url(draft), self.folder, timeout=5)
            try:
                async with self.snapshot() as source, copy.writing() as target:
                    revision = await source.run_sync(migrations.revision_of)
                    await target.run_sync(migrations.migrate, revision)
                    await copy_tables(source, target)
            finally:
                await copy.close()

    async def close(self) -> None:
        await self._engine.dispose()

    @asynccontextmanager
    async def _failures(self) -> AsyncIterator[None]:
        try:
            yield
        except Exception as error:
            if failure := failure_of(error, str(self)):
                raise failure from error
            raise


def upsert(database: Connection | Store, table: Table) -> Any:
    """An INSERT with `on_conflict_do_update` and `on_conflict_do_nothing`, for either engine."""
    if database.dialect.name == "sqlite":
        return sqlite.insert(table)
    from sqlalchemy.dialects import postgresql  # Slow to import.

    return postgresql.insert(table)


def overwrite(database: Connection | Store, table: Table, *columns: str) -> Any:
    """An INSERT that gives these columns their new values where the primary key exists."""
    statement = upsert(database, table)
    new = {name: statement.excluded[name] for name in columns}
    return statement.on_conflict_do_update(index_elements=table.primary_key, set_=new)


async def put(connection: Connection, table: Table, values: Mapping[str, Any]) -> None:
    """Insert a row, or give these values to the one that has the same primary key."""
    await connection.execute(overwrite(connection, table, *values).values(values))


@asynccontextmanager
async def open_store(settings: Settings, *, create: bool = True) -> AsyncIterator[Store]:
    """Open the store, and migrate it if it is older than this release.

    Without `create`, a site that has no state yet gets an empty one that vanishes afterwards.
    """
    async with AsyncExitStack() as stack:
        folder = settings.state_dir
        if not create and not settings.store.url and _is_missing(folder / SQLITE_FILE):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="checkspam-")))
        url = database_url(settings.store.url, folder)
        await asyncio.to_thread(_prepare_files, url, folder)
        store = Store(url, folder, settings.store.timeout)
        stack.push_async_callback(store.close)
        await _bring_up_to_date(store)
        yield store


async def _bring_up_to_date(store: Store) -> None:
    async with store.reading() as connection:
        if not store.is_sqlite:
            await check_encoding(connection, str(store))
        revision = await connection.run_sync(migrations.revision_of)
    if revision == migrations.REVISIONS[-1]:
        return
    if revision is not None and revision not in migrations.REVISIONS:
        raise InputError(
            f"the state in {store} was written by a newer checkspam (schema {revision}; this "
            f"release knows up to {migrations.REVISIONS[-1]}): upgrade, or restore a backup"
        )
    if revision is not None:
        await store.write_copy(store.folder / f"before-migration-from-{revision}.db")
    async with store.writing() as connection:
        await connection.run_sync(migrations.migrate)


def sqlite_url(path: Path) -> URL:
    return URL.create("sqlite+aiosqlite", database=str(path))


def database_url(text: str | None, folder: Path) -> URL:
    if not text:
        return sqlite_url(folder / SQLITE_FILE)
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = URL.create("unreadable")  # The text may hold a password, so it is never repeated.
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+asyncpg")
    if url.get_backend_name() == "sqlite" and url.database:
        return url.set(drivername="sqlite+aiosqlite")
    raise InputError("store.url should look like postgresql://USER@HOST/DATABASE")


def _is_missing(path: Path) -> bool:
    """Whether the file is surely absent. It is not if we lack the right to look."""
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    return False


def _prepare_files(url: URL, folder: Path) -> None:
    try:
        state_files.make_folder(folder)
        if url.get_backend_name() == "sqlite":
            path = Path(str(url.database))
            state_files.touch(path)
            if not os.access(path, os.R_OK | os.W_OK):
                raise PermissionError(13, "Permission denied")
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot use state_dir {folder}: {cause}") from None


def _sqlite_engine(url: URL, timeout: float) -> AsyncEngine:
    engine = create_async_engine(
        url,
        connect_args={"timeout": timeout, "isolation_level": None},
        pool_timeout=timeout,
        pool_use_lifo=True,  # One connection does most of the work, with one warm cache.
        hide_parameters=True,
    )

    @event.listens_for(engine.sync_engine, "connect")
    def configure(connection: Any, _record: Any) -> None:
        cursor = connection.cursor()
        # FULL, because held mail must be on disk before we answer 250.
        for pragma in (
            "journal_mode=WAL",
            "synchronous=FULL",
            "foreign_keys=ON",
            "cache_size=-512",
        ):
            cursor.execute(f"PRAGMA {pragma}")
        cursor.close()

    return engine
