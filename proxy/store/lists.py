"""The allow and block lists of the site, of each domain and of each user."""

import secrets
import time
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import Column, Float, Table, Text, delete, select

from proxy.errors import InputError
from proxy.i18n.phrases import Phrase
from proxy.list_entry import parse_entry, reject_too_wide
from proxy.store import revisions
from proxy.store.database import Connection, Store, overwrite, put
from proxy.store.schema import AnyText, metadata

TOPIC = "lists"
SITE = ""
MAX_USER_ENTRIES = 20_000

list_entries = Table(
    "list_entries",
    metadata,
    Column("owner", AnyText, primary_key=True),
    Column("entry", AnyText, primary_key=True),
    Column("list", Text, nullable=False),
    Column("added", Float, nullable=False),
)

# Tells a worker whose lists changed, so that it keeps everyone else's.
list_versions = Table(
    "list_versions",
    metadata,
    Column("owner", AnyText, primary_key=True),
    Column("version", Text, nullable=False),
)


class ListName(StrEnum):
    ALLOW = "allow"
    BLOCK = "block"


@dataclass(frozen=True, slots=True)
class ListedEntry:
    entry: str
    list: ListName
    added: float


@dataclass(frozen=True, slots=True)
class AddResult:
    new: tuple[str, ...]
    moved: tuple[str, ...]
    """They stood on the owner's other list."""
    kept: tuple[str, ...]
    """They stay where they stood."""


def owner_for_domain(domain: str) -> str:
    """The owner under which a domain's lists are kept. No user's name starts with @."""
    return "@" + domain


async def add(
    store: Store, name: ListName, texts: Iterable[str], owner: str = SITE, *, move: bool = True
) -> AddResult:
    """Add all of the entries or, if one is bad, none. An entry is on one of an owner's lists."""
    entries = list(dict.fromkeys(map(parse_entry, texts)))
    if name == ListName.ALLOW:
        for entry in entries:
            reject_too_wide(entry)
    async with store.writing() as connection:
        before = await _table(connection, owner)
        new = tuple(entry for entry in entries if entry not in before)
        moved = tuple(entry for entry in entries if move and before.get(entry, name) != name)
        if owner != SITE and new and len(before) + len(new) > MAX_USER_ENTRIES:
            raise InputError(
                Phrase("a user's lists hold at most {most:,} entries", most=MAX_USER_ENTRIES)
            )
        if changed := new + moved:
            values = {"list": str(name), "added": time.time()}
            rows = [{"owner": owner, "entry": entry} | values for entry in changed]
            await connection.execute(overwrite(connection, list_entries, *values), rows)
            await _announce(connection, owner)
    return AddResult(new, moved, tuple(sorted(set(entries).difference(changed))))


async def remove(store: Store, name: ListName, text: str, owner: str = SITE) -> bool:
    """Take an entry off a list. Return False if it was not there."""
    where = {"owner": owner, "entry": parse_entry(text), "list": str(name)}
    async with store.writing() as connection:
        result = await connection.execute(delete(list_entries).filter_by(**where))
        if result.rowcount:
            await _announce(connection, owner)
    return bool(result.rowcount)


async def show(store: Store, name: ListName | None = None, owner: str = SITE) -> list[ListedEntry]:
    query = select(list_entries).filter_by(owner=owner).order_by(list_entries.c.entry)
    rows = await store.rows(query.filter_by(list=str(name)) if name else query)
    return [ListedEntry(row.entry, ListName(row.list), row.added) for row in rows]


async def table_of(store: Store, owner: str) -> dict[str, ListName]:
    """The list that each of an owner's entries is on."""
    async with store.reading() as connection:
        return await _table(connection, owner)


async def versions(store: Store) -> dict[str, str]:
    """For each owner who has lists, a value that changes whenever they do."""
    return {row.owner: row.version for row in await store.rows(select(list_versions))}


async def erase_user(store: Store, owner: str) -> int:
    async with store.writing() as connection:
        result = await connection.execute(delete(list_entries).filter_by(owner=owner))
        await connection.execute(delete(list_versions).filter_by(owner=owner))
        await revisions.bump(connection, TOPIC)
    return result.rowcount


async def _table(connection: Connection, owner: str) -> dict[str, ListName]:
    query = select(list_entries.c.entry, list_entries.c.list).filter_by(owner=owner)
    return {entry: ListName(name) for entry, name in await connection.execute(query)}


async def _announce(connection: Connection, owner: str) -> None:
    # Random, since a count would repeat after a user was erased or a backup restored.
    await put(connection, list_versions, {"owner": owner, "version": secrets.token_hex(8)})
    await revisions.bump(connection, TOPIC)
