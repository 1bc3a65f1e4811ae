"""Removes stored data whose time is up."""

import time

from proxy.settings import Settings
from proxy.store import whole
from proxy.store.database import Store


async def expire_all(store: Store, settings: Settings) -> dict[str, int]:
    """How much went, by subject. Safe to run on several machines at once."""
    removed = await whole.expire(store, settings, time.time())
    return {subject: count for subject, count in removed.items() if count}
