"""Heartbeats, by which the console sees the state of other processes and machines."""

import socket
import time
from dataclasses import dataclass

from sqlalchemy import Boolean, Column, Float, Table, Text, delete, select

from proxy.settings import Settings
from proxy.store.database import Store, upsert
from proxy.store.schema import AnyText, metadata

STALE_SECONDS = 90
"""A part that is silent for this long is taken to be down."""
_FORGOTTEN_SECONDS = 7 * 86400

heartbeats = Table(
    "heartbeats",
    metadata,
    Column("host", Text, primary_key=True),
    Column("part", Text, primary_key=True),
    Column("ok", Boolean, nullable=False),
    Column("detail", AnyText, nullable=False),
    Column("time", Float, nullable=False),
)


@dataclass(frozen=True, slots=True)
class Heartbeat:
    host: str
    part: str
    ok: bool
    detail: str
    time: float

    @property
    def stale(self) -> bool:
        return time.time() - self.time > STALE_SECONDS


async def beat(store: Store, part: str, ok: bool, detail: str = "") -> None:
    state = {"ok": ok, "detail": detail, "time": time.time()}
    async with store.writing() as connection:
        statement = upsert(connection, heartbeats).values(
            host=socket.gethostname(), part=part, **state
        )
        await connection.execute(
            statement.on_conflict_do_update(index_elements=["host", "part"], set_=state)
        )


async def latest(store: Store) -> list[Heartbeat]:
    query = select(heartbeats).order_by(heartbeats.c.host, heartbeats.c.part)
    async with store.reading() as connection:
        return [Heartbeat(*row) for row in await connection.execute(query)]


async def expire(store: Store, settings: Settings, now: float) -> int:
    gone = delete(heartbeats).where(heartbeats.c.time < now - _FORGOTTEN_SECONDS)
    async with store.writing() as connection:
        return (await connection.execute(gone)).rowcount
