"""Mail rules that were added or switched by command or in the console."""

from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import Boolean, Column, Table, Text, delete, select

from proxy.store import revisions
from proxy.store.database import Store, put
from proxy.store.schema import AnyText, metadata

TOPIC = "rules"

mail_rules = Table(
    "mail_rules",
    metadata,
    Column("code", Text, primary_key=True),
    Column("text", AnyText, nullable=False, default=""),
    Column("enabled", Boolean, nullable=False, default=True),
)


@dataclass(frozen=True, slots=True)
class StoredRule:
    code: str
    text: str
    """Its TOML; empty when the row only switches a rule that comes from a file."""
    enabled: bool


async def all_rules(store: Store) -> list[StoredRule]:
    rows = await store.rows(select(mail_rules).order_by(mail_rules.c.code))
    return [StoredRule(*row) for row in rows]


async def save(store: Store, texts: Mapping[str, str]) -> None:
    async with store.writing() as connection:
        for code, text in texts.items():
            await put(connection, mail_rules, {"code": code, "text": text})
        await revisions.bump(connection, TOPIC)


async def switch(store: Store, code: str, enabled: bool) -> None:
    async with store.writing() as connection:
        await put(connection, mail_rules, {"code": code, "enabled": enabled})
        await revisions.bump(connection, TOPIC)


async def remove(store: Store, code: str) -> None:
    async with store.writing() as connection:
        await connection.execute(delete(mail_rules).where(mail_rules.c.code == code))
        await revisions.bump(connection, TOPIC)
