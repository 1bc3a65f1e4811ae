"""Which questions to our own addresses have been answered, so that a retry is not answered too."""

import time

from sqlalchemy import Column, Float, Table, Text, delete, select

from proxy.settings import Settings
from proxy.store.database import Store, upsert
from proxy.store.retries import KEPT_SECONDS
from proxy.store.schema import metadata

answers = Table(
    "answers",
    metadata,
    Column("key", Text, primary_key=True),
    Column("time", Float, nullable=False, index=True),
)


async def was_given(store: Store, key: str) -> bool:
    return await store.scalar(select(answers.c.key).filter_by(key=key)) is not None


async def note_given(store: Store, key: str) -> None:
    statement = upsert(store, answers).values(key=key, time=time.time())
    await store.write(statement.on_conflict_do_nothing())


async def expire(store: Store, settings: Settings, now: float) -> int:
    return await store.write(delete(answers).where(answers.c.time < now - KEPT_SECONDS))
