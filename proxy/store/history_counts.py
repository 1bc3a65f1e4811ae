"""Running totals of the history, so that an overview never reads the mails themselves."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from sqlalchemy import BigInteger, Column, Table, Text, delete, func, select

from proxy.store.database import Connection, Store, count_mails
from proxy.store.schema import AnyText, metadata

HOUR = 3600
DAY = 24 * HOUR

Ranking = Literal["code", "sender", "spam_sender"]

counts = Table(
    "message_counts",
    metadata,
    Column("counted", Text, primary_key=True),
    Column("start", BigInteger, primary_key=True),
    Column("name", AnyText, primary_key=True),
    Column("mails", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)


async def add(connection: Connection, messages: Iterable[Mapping[str, Any]]) -> None:
    """Count new rows of the history: verdicts by the hour, the rest by the day."""
    new: Counter[tuple[str, int, str]] = Counter()
    for message in messages:
        hour, day = (int(message["time"] // span * span) for span in (HOUR, DAY))
        new["verdict", hour, message["verdict"]] += 1
        new.update(("code", day, code) for code in message["codes"].split())
        if sender := message["author"] or message["sender"]:
            new["sender", day, sender] += 1
            if message["verdict"] not in ("ham", "gray"):
                new["spam_sender", day, sender] += 1
    if not new:
        return
    await count_mails(connection, counts, new.items())


async def verdicts_by_hour(store: Store, since: float) -> list[tuple[int, str, int]]:
    """The start of the hour, a verdict, and its number of mails; oldest first."""
    query = select(counts.c.start, counts.c.name, counts.c.mails).order_by(counts.c.start)
    query = query.where(counts.c.counted == "verdict", counts.c.start > int(since) - HOUR)
    async with store.reading() as connection:
        return [(row.start, row.name, row.mails) for row in await connection.execute(query)]


async def top(
    store: Store, ranking: Ranking, since: float, limit: int = 10
) -> list[tuple[str, int]]:
    """The most frequent codes or senders, from the start of the UTC day that holds `since`."""
    total = func.sum(counts.c.mails).label("total")
    query = select(counts.c.name, total).group_by(counts.c.name)
    query = query.where(counts.c.counted == ranking, counts.c.start > int(since) - DAY)
    async with store.reading() as connection:
        rows = await connection.execute(query.order_by(total.desc(), counts.c.name).limit(limit))
        return [(row.name, int(row.total)) for row in rows]


async def forget_before(store: Store, cutoff: float) -> None:
    async with store.writing() as connection:
        await connection.execute(delete(counts).where(counts.c.start < int(cutoff) - DAY))


async def forget_sender(connection: Connection, address: str) -> None:
    senders = counts.c.counted.in_(["sender", "spam_sender"])
    await connection.execute(delete(counts).where(senders, counts.c.name == address))
