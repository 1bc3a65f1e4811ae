"""Notes in the history what became of a held copy, after its mail was recorded."""

from collections.abc import Collection
from contextlib import suppress
from enum import StrEnum

from proxy.errors import TemporaryError
from proxy.store.database import Connection, Store
from proxy.store.history import deliveries


class LaterFate(StrEnum):
    RELEASE = "release"
    DELETE = "delete"
    EXPIRE = "expire"


async def note(store: Store, mail_id: str, recipients: Collection[str], fate: LaterFate) -> None:
    """The deed is done by now, so a store that is down must not make it seem to have failed."""
    theirs = deliveries.c.recipient.in_([address.lower() for address in recipients])
    statement = deliveries.update().filter_by(id=mail_id).where(theirs).values(action=fate.value)
    with suppress(TemporaryError):
        async with store.writing() as connection:
            await connection.execute(statement)


async def note_expiry(connection: Connection, mail_ids: Collection[str]) -> None:
    """Of the copies that were still held."""
    held = deliveries.update().filter_by(action="quarantine").where(deliveries.c.id.in_(mail_ids))
    await connection.execute(held.values(action=LaterFate.EXPIRE.value))
