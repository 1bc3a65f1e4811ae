"""Whom our users wrote to, under which names, and with which Message-IDs."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Column, Float, Table, Text, delete, func, select

from proxy.envelope import domain_of
from proxy.settings import Settings
from proxy.store import revisions
from proxy.store.database import Connection, Store, overwrite
from proxy.store.schema import AnyText, KeyText, metadata
from proxy.times import DAY

TOPIC = "correspondents"
"""Announced for a new domain or a new name, not for every mail."""
# A Message-ID becomes public on a mailing list, so it vouches for a reply only for so long.
REPLY_DAYS = 30

correspondents = Table(
    "correspondents",
    metadata,
    Column("address", KeyText, primary_key=True),
    Column("owner", KeyText, primary_key=True),
    Column("sent", Float, nullable=False),
)
correspondent_domains = Table(
    "correspondent_domains",
    metadata,
    Column("domain", KeyText, primary_key=True),
    Column("sent", Float, nullable=False, index=True),
)
sent_ids = Table(
    "sent_ids",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("owner", KeyText, primary_key=True),
    Column("sent", Float, nullable=False),
)
sender_names = Table(
    "sender_names",
    metadata,
    Column("owner", KeyText, primary_key=True),
    Column("name", AnyText, nullable=False),
    Column("sent", Float, nullable=False),
)


@dataclass(frozen=True, slots=True)
class SentMail:
    owner: str
    name: str
    """The display name in From; may be empty."""
    message_id: str | None
    recipients: tuple[str, ...]
    """Those outside the site, in lower case."""
    sent: float


async def record(store: Store, mails: Sequence[SentMail]) -> None:
    if not mails:
        return
    written = {(address, m.owner): m.sent for m in mails for address in m.recipients}
    domains = {(domain_of(address),): sent for (address, _), sent in written.items()}
    ids = {(_digest(m.message_id), m.owner): m.sent for m in mails if m.message_id}
    names = {m.owner: (m.owner, m.name, m.sent) for m in mails if m.name}
    async with store.writing() as connection:
        before = await _domains_and_names(connection, names)
        for table, times in (
            (correspondents, written),
            (correspondent_domains, domains),
            (sent_ids, ids),
        ):
            await _put(connection, table, [(*key, sent) for key, sent in times.items()])
        await _put(connection, sender_names, names.values())
        if await _domains_and_names(connection, names) != before:
            await revisions.bump(connection, TOPIC)


async def is_empty(store: Store) -> bool:
    return await store.scalar(select(correspondent_domains.c.domain).limit(1)) is None


async def who_wrote_to(store: Store, address: str) -> set[str]:
    query = select(correspondents.c.owner).filter_by(address=address.lower())
    return set(await store.scalars(query))


async def written_to_by(store: Store, owner: str) -> set[str]:
    return set(await store.scalars(select(correspondents.c.address).filter_by(owner=owner)))


async def who_sent(store: Store, message_ids: Iterable[str], now: float) -> set[str]:
    query = select(sent_ids.c.owner).where(
        sent_ids.c.digest.in_(map(_digest, message_ids)), sent_ids.c.sent > now - REPLY_DAYS * DAY
    )
    return set(await store.scalars(query))


async def recent_domains(store: Store, limit: int) -> list[str]:
    """The outside domains that our users wrote to, the latest first."""
    columns = correspondent_domains.c
    query = select(columns.domain).order_by(columns.sent.desc()).limit(limit)
    return await store.scalars(query)


async def colleague_names(store: Store) -> dict[str, str]:
    """For each user, the display name under which they last wrote."""
    return {row.owner: row.name for row in await store.rows(select(sender_names))}


async def expire(store: Store, settings: Settings, now: float) -> int:
    count = 0
    async with store.writing() as connection:
        for table in (correspondents, correspondent_domains, sent_ids, sender_names):
            days = settings.auth.correspondent_days
            oldest = now - DAY * (min(days, REPLY_DAYS) if table is sent_ids else days)
            count += (await connection.execute(delete(table).where(table.c.sent < oldest))).rowcount
        if count:
            await revisions.bump(connection, TOPIC)
    return count


async def erase_user(store: Store, owner: str) -> int:
    count = 0
    async with store.writing() as connection:
        for table in (correspondents, sent_ids, sender_names):
            count += (await connection.execute(delete(table).filter_by(owner=owner))).rowcount
        await revisions.bump(connection, TOPIC)
    return count


def _digest(message_id: str) -> str:
    data = message_id.strip().strip("<>").encode(errors="backslashreplace")
    return hashlib.blake2b(data, digest_size=16).hexdigest()


async def _domains_and_names(connection: Connection, owners: Iterable[str]) -> object:
    """Return a value that changes when a batch brings a new domain or display name."""
    domains = await connection.scalar(select(func.count()).select_from(correspondent_domains))
    query = select(sender_names.c.owner, sender_names.c.name)
    return domains, set(await connection.execute(query.where(sender_names.c.owner.in_(owners))))


async def _put(connection: Connection, table: Table, rows: Iterable[tuple[Any, ...]]) -> None:
    # The rows are sorted so that two writers on PostgreSQL cannot deadlock.
    if values := [dict(zip(table.c.keys(), row, strict=True)) for row in sorted(rows)]:
        columns = (column.name for column in table.c if not column.primary_key)
        await connection.execute(overwrite(connection, table, *columns), values)
