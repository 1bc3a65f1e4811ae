"""Policy values that were set in the console, or by a command. They override the settings file."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import JSON, Column, Table, Text, delete, select

from proxy.store import revisions
from proxy.store.database import Store, put
from proxy.store.schema import AnyText, metadata

TOPIC = "policy"
SITE = ""

Values = Mapping[str, Any]
"""Values by the dotted name of their setting, such as `score.spam`."""

policy_changes = Table(
    "policy_changes",
    metadata,
    Column("domain", AnyText, primary_key=True),
    Column("setting", Text, primary_key=True),
    Column("value", JSON, nullable=False),
)


async def load(store: Store) -> dict[str, Values]:
    """The values of each domain that has any, and those of the SITE."""
    changes: dict[str, dict[str, Any]] = {}
    for domain, setting, value in await store.rows(select(policy_changes)):
        changes.setdefault(domain, {})[setting] = value
    return dict(changes)


async def save(store: Store, domain: str, values: Values) -> None:
    """Set some values, and leave the others. None removes one."""
    async with store.writing() as connection:
        for setting, value in values.items():
            key = {"domain": domain, "setting": setting}
            if value is None:
                await connection.execute(delete(policy_changes).filter_by(**key))
            else:
                await put(connection, policy_changes, key | {"value": value})
        await revisions.bump(connection, TOPIC)
