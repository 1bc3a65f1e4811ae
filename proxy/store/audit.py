"""The audit log: who changed what, and when."""

import time
from dataclasses import dataclass

from sqlalchemy import Column, Float, Table, Text, delete, func, or_, select

from proxy.i18n import N_
from proxy.settings import Settings
from proxy.store.database import Store
from proxy.store.redaction import redact
from proxy.store.schema import AnyText, Serial, metadata
from proxy.times import DAY

COMMAND_LINE = N_("command line")
KEPT_DAYS = 400  # A yearly review still finds the whole year.
_MAX_DETAIL = 4000

changes = Table(
    "audit_log",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("time", Float, nullable=False, index=True),
    Column("actor", AnyText, nullable=False),
    Column("client", AnyText, nullable=False),
    Column("action", Text, nullable=False),
    Column("detail", AnyText, nullable=False),
)


@dataclass(frozen=True, slots=True)
class AuditEntry:
    number: int
    time: float
    actor: str
    client: str
    action: str
    """A fixed English sentence, which is also the key into the catalogues."""
    detail: str


async def record(store: Store, actor: str, action: str, detail: str = "", client: str = "") -> None:
    values = {"actor": actor, "client": client, "action": action, "detail": detail[:_MAX_DETAIL]}
    await store.write(changes.insert().values(time=time.time(), **values))


async def search(
    store: Store, text: str = "", before: int | None = None, limit: int = 50
) -> list[AuditEntry]:
    """Return entries, newest first. `text` is part of the actor or the detail."""
    query = select(changes).order_by(changes.c.number.desc()).limit(limit)
    if text:
        columns = (func.lower(changes.c.actor), func.lower(changes.c.detail))
        query = query.where(or_(*(c.contains(text.lower(), autoescape=True) for c in columns)))
    if before is not None:
        query = query.where(changes.c.number < before)
    return [AuditEntry(*row) for row in await store.rows(query)]


async def expire(store: Store, settings: Settings, now: float) -> int:
    old = changes.c.time < now - KEPT_DAYS * DAY
    return await store.write(delete(changes).where(old))


async def erase_user(store: Store, owner: str) -> int:
    """Remove what they did. What others did stays, without the user's address in it."""
    async with store.writing() as connection:
        count = (await connection.execute(delete(changes).filter_by(actor=owner))).rowcount
        return count + await redact(connection, changes.c.detail, owner)
