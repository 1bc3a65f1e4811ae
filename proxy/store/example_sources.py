"""Where each labelled mail came from: its sender and its campaign, as hashes."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from sqlalchemy import BigInteger, Boolean, Column, Index, Table, Text, delete, func, select

from proxy.store.batches import BatchInsert
from proxy.store.database import Connection
from proxy.store.schema import KeyText, metadata

example_sources = Table(
    "example_sources",
    metadata,
    Column("identity", Text, primary_key=True),
    Column("owner", KeyText, primary_key=True),
    Column("source", BigInteger, primary_key=True),
    Column("is_spam", Boolean, nullable=False),
    Column("self_made", Boolean, nullable=False),
    Index(None, "source", "self_made", "is_spam"),
)
_ADD = BatchInsert(example_sources, on_conflict="ON CONFLICT DO NOTHING")

Row = tuple[str, str, int, bool, bool]
"""A value for each column."""


@dataclass(frozen=True)
class SourceCounts:
    """Labels by their source, and by whether they say spam."""

    self_made: Counter[tuple[int, bool]] = field(default_factory=Counter)
    given: Counter[tuple[int, bool]] = field(default_factory=Counter)
    """Those that a person gave, for the site or for themselves."""


async def add(connection: Connection, rows: Sequence[Row]) -> None:
    await _ADD.run(connection, rows)


async def remove(connection: Connection, mails: Iterable[tuple[str, str]]) -> None:
    """Remove the sources of these mails, each given as its owner and identity."""
    by_owner: dict[str, list[str]] = {}
    for owner, identity in mails:
        by_owner.setdefault(owner, []).append(identity)
    for owner, identities in by_owner.items():
        theirs = delete(example_sources).filter_by(owner=owner)
        await connection.execute(theirs.where(example_sources.c.identity.in_(identities)))


async def counts_of(connection: Connection, sources: Collection[int]) -> SourceCounts:
    by = [example_sources.c[name] for name in ("source", "self_made", "is_spam")]
    query = select(*by, func.count().label("mails")).group_by(*by)
    query = query.where(example_sources.c.source.in_(sources))
    counts = SourceCounts()
    for row in await connection.execute(query):
        (counts.self_made if row.self_made else counts.given)[row.source, row.is_spam] = row.mails
    return counts


async def self_made_from(
    connection: Connection, sources: Collection[int], *, is_spam: bool
) -> set[str]:
    """The identities of the self-made labels of one class that share any of these sources."""
    query = select(example_sources.c.identity).filter_by(self_made=True, is_spam=is_spam)
    return set(await connection.scalars(query.where(example_sources.c.source.in_(sources))))
