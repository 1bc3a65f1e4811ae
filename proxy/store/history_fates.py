"""Notes in the history what became of a held copy, after its mail was recorded."""

from collections.abc import Collection
from contextlib import suppress

from proxy.disposition import Status
from proxy.errors import TemporaryError
from proxy.store.database import Connection, Store
from proxy.store.history import deliveries


async def note(store: Store, mail_id: str, recipients: Collection[str], status: Status) -> None:
    """Note a release or a deletion. That has happened, so a store that is down raises nothing."""
    theirs = deliveries.c.recipient.in_([address.lower() for address in recipients])
    statement = deliveries.update().filter_by(id=mail_id).where(theirs).values(action=status.value)
    with suppress(TemporaryError):
        async with store.writing() as connection:
            await connection.execute(statement)


async def note_expiry(connection: Connection, mail_ids: Collection[str]) -> None:
    """Note the expiry of the copies that were still held."""
    held = (
        deliveries.update()
        .filter_by(action=Status.QUARANTINED.value)
        .where(deliveries.c.id.in_(mail_ids))
    )
    await connection.execute(held.values(action=Status.EXPIRED.value))
