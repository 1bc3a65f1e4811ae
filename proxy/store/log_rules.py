"""The site's own rules for log analysis, and its changes to the shipped ones."""

from typing import Any

from sqlalchemy import JSON, Column, Table, Text, delete, select

from proxy.store import revisions
from proxy.store.database import Store, put
from proxy.store.schema import metadata

TOPIC = "log_rules"

log_rules = Table(
    "log_rules",
    metadata,
    Column("code", Text, primary_key=True),
    Column("choices", JSON, nullable=False),
)


async def all_choices(store: Store) -> dict[str, dict[str, Any]]:
    """By a rule's code, what the site has set. The rest of a shipped rule follows our releases."""
    rows = await store.rows(select(log_rules).order_by(log_rules.c.code))
    return {row.code: row.choices for row in rows}


async def save_choices(store: Store, code: str, choices: dict[str, Any]) -> None:
    async with store.writing() as connection:
        await put(connection, log_rules, {"code": code, "choices": choices})
        await revisions.bump(connection, TOPIC)


async def remove_choices(store: Store, code: str) -> None:
    async with store.writing() as connection:
        await connection.execute(delete(log_rules).filter_by(code=code))
        await revisions.bump(connection, TOPIC)
