"""The time up to which each user's last quarantine summary reached."""

from sqlalchemy import Column, Float, Table, delete, select

from proxy.store.database import Store, put
from proxy.store.schema import AnyText, metadata

summaries = Table(
    "summaries",
    metadata,
    Column("owner", AnyText, primary_key=True),
    Column("until", Float, nullable=False),
)


async def reached(store: Store, owner: str) -> float:
    return await store.scalar(select(summaries.c.until).filter_by(owner=owner)) or 0.0


async def move(store: Store, owner: str, until: float) -> None:
    async with store.writing() as connection:
        await put(connection, summaries, {"owner": owner, "until": until})


async def erase_user(store: Store, owner: str) -> int:
    return await store.write(delete(summaries).filter_by(owner=owner))
