"""Brings a database to the schema of this release.

Alembic is imported only when there is something to migrate. To change the schema, add a file to
`versions/` and its revision to REVISIONS; a test holds the tables and the migrations together.
"""

from pathlib import Path
from typing import Any

from sqlalchemy import Column, Connection, MetaData, String, Table, inspect, select, text

from proxy.store.schema import all_tables

REVISIONS = ("0001", "0002", "0003", "0004", "0005", "0006", "0007", "0008")
"""Oldest first."""

_LOCK = 0x636B7370  # Any number that other users of the database are unlikely to choose.

version_table = Table(
    "alembic_version", MetaData(), Column("version_num", String(32), primary_key=True)
)


def revision_of(connection: Connection) -> str | None:
    """Return the database's schema revision, or None if it is empty."""
    if not inspect(connection).has_table(version_table.name):
        return None
    revision: str | None = connection.scalar(select(version_table.c.version_num))
    return revision


def migrate(connection: Connection, revision: str | None = None) -> None:
    """Migrate to a revision, by default the newest, within the caller's write transaction."""
    if connection.dialect.name == "postgresql":  # Several machines may start at once.
        connection.execute(text(f"SELECT pg_advisory_xact_lock({_LOCK})"))
    current, wanted = revision_of(connection), revision or REVISIONS[-1]
    if current is None and revision is None:
        all_tables().create_all(connection)
        version_table.create(connection, checkfirst=True)
        connection.execute(version_table.insert().values(version_num=wanted))
    elif current != wanted:
        from alembic import command

        command.upgrade(alembic_config(connection), wanted)


def alembic_config(connection: Connection) -> Any:
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config
