"""Work that touches every subject of the store at once."""

from sqlalchemy import select

from proxy.settings import Settings
from proxy.store import revisions
from proxy.store.copying import copy_tables
from proxy.store.database import Store
from proxy.store.schema import all_tables, subjects

# A filter that has only been started has written these, and nobody would miss them.
_BOOKKEEPING = frozenset({"revisions", "heartbeats", "rates"})


async def expire(store: Store, settings: Settings, now: float) -> dict[str, int]:
    """Call each subject's `expire`, and return the counts. Several machines may do so at once."""
    return {
        name: await module.expire(store, settings, now)
        for name, module in subjects().items()
        if hasattr(module, "expire")
    }


async def erase_user(store: Store, owner: str) -> dict[str, int]:
    """Call each subject's `erase_user`, and give how much went, by subject."""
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
