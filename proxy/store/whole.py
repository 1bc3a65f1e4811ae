"""Work that touches every subject of the store at once."""

import time

from sqlalchemy import select

from proxy.settings import Settings
from proxy.store import revisions
from proxy.store.copying import copy_tables
from proxy.store.database import Store
from proxy.store.schema import all_tables, subjects

# Merely starting the filter writes to these tables, so they do not count as data.
_BOOKKEEPING = frozenset({"revisions", "heartbeats", "rates"})


async def expire_all(store: Store, settings: Settings) -> dict[str, int]:
    """Remove data whose time is up, and count it by subject. Several machines may do so at once."""
    now, removed = time.time(), {}
    for name, module in subjects().items():
        if hasattr(module, "expire") and (count := await module.expire(store, settings, now)):
            removed[name] = count
    return removed


async def erase_user(store: Store, owner: str) -> dict[str, int]:
    """Erase a user in every module of the store, and count the rows by module."""
    return {
        name: await module.erase_user(store, owner)
        for name, module in subjects().items()
        if hasattr(module, "erase_user")
    }


async def holds_data(store: Store) -> bool:
    for table in all_tables().sorted_tables:
        some = select(*table.primary_key or table.columns).limit(1)
        if table.name not in _BOOKKEEPING and await store.rows(some):
            return True
    return False


async def replace_contents(target: Store, source: Store) -> int:
    """Make the target a copy of the source, in one transaction, and give the number of rows."""
    before = await revisions.current(target)
    async with source.snapshot() as reading, target.writing() as writing:
        count = await copy_tables(reading, writing)
        await revisions.move_past(writing, before)
    return count
