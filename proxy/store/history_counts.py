"""Running totals of the history, so that an overview never reads the mails themselves."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal

from sqlalchemy import BigInteger, Column, Table, Text, delete, func, select

from proxy.store.batches import BatchInsert
from proxy.store.database import Connection, Store
from proxy.store.schema import AnyText, metadata
from proxy.times import DAY, HOUR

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
_ADD = BatchInsert(
    counts,
    on_conflict="ON CONFLICT (counted, start, name) "
    "DO UPDATE SET mails = message_counts.mails + excluded.mails",
)


async def add(connection: Connection, mails: Iterable[tuple[float, str, list[str], str]]) -> None:
    """Count mails, each by its time, verdict, codes and sender. Only verdicts go by the hour."""
    keys = []
    for time, verdict, codes, sender in mails:
        hour, day = int(time // HOUR * HOUR), int(time // DAY * DAY)
        keys.append(("verdict", hour, verdict))
        keys += [("code", day, code) for code in codes]
        if sender:
            keys.append(("sender", day, sender))
            if verdict not in ("ham", "gray"):
                keys.append(("spam_sender", day, sender))
    # Sorted, so that two writers lock the rows in the same order.
    await _ADD.run(connection, sorted((*key, count) for key, count in Counter(keys).items()))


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
