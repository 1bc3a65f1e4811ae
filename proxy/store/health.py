"""Heartbeats, by which the console sees the state of other processes and machines."""

import socket
import time
from dataclasses import dataclass

from sqlalchemy import JSON, Boolean, Column, Float, Table, Text, delete, select

from proxy.i18n.phrases import Phrase
from proxy.settings import Settings
from proxy.store.database import Store, put
from proxy.store.schema import AnyText, metadata
from proxy.times import DAY

STALE_SECONDS = 90
"""A part that is silent for this long is taken to be down."""
_FORGOTTEN_SECONDS = 7 * DAY

heartbeats = Table(
    "heartbeats",
    metadata,
    Column("host", Text, primary_key=True),
    Column("part", Text, primary_key=True),
    Column("ok", Boolean, nullable=False),
    Column("detail", AnyText, nullable=False),
    Column("time", Float, nullable=False),
    Column("phrase", JSON(none_as_null=True)),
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
    """A `detail` that is a Phrase comes back as one, so that the console can translate it."""
    phrase = [detail.sentence, detail.values] if isinstance(detail, Phrase) else None
    row = {"host": socket.gethostname(), "part": part, "time": time.time()}
    async with store.writing() as connection:
        await put(connection, heartbeats, row | {"ok": ok, "detail": detail, "phrase": phrase})


async def latest(store: Store) -> list[Heartbeat]:
    query = select(heartbeats).order_by(heartbeats.c.host, heartbeats.c.part)
    return [
        Heartbeat(host, part, ok, Phrase(phrase[0], **phrase[1]) if phrase else detail, moment)
        for host, part, ok, detail, moment, phrase in await store.rows(query)
    ]


async def expire(store: Store, settings: Settings, now: float) -> int:
    return await store.write(delete(heartbeats).where(heartbeats.c.time < now - _FORGOTTEN_SECONDS))
