"""Reads from the history for whom mail has come lately."""

from sqlalchemy import select

from proxy.store.database import Store
from proxy.store.history import deliveries

_DELIVERIES = 20_000


async def recent_recipients(store: Store) -> list[str]:
    query = select(deliveries.c.recipient).order_by(deliveries.c.number.desc())
    async with store.reading() as connection:
        return list(await connection.scalars(query.limit(_DELIVERIES)))
