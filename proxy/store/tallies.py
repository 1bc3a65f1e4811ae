"""How often each code fired on the mail that this site has labelled."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sqlalchemy import BigInteger, Boolean, Column, Table, Text, select

from proxy.store import revisions
from proxy.store.batches import BatchInsert
from proxy.store.database import Connection, Store
from proxy.store.schema import metadata

TOPIC = "tallies"
_EVERY_MAIL = "*"

code_tallies = Table(
    "code_tallies",
    metadata,
    Column("code", Text, primary_key=True),
    Column("is_spam", Boolean, primary_key=True),
    Column("was_right", Boolean, primary_key=True),
    Column("mails", BigInteger, nullable=False),
)
_ADD = BatchInsert(
    code_tallies,
    on_conflict="ON CONFLICT (code, is_spam, was_right) "
    "DO UPDATE SET mails = code_tallies.mails + excluded.mails",
)


@dataclass(frozen=True)
class Tallies:
    mails: Counter[bool]
    """Labelled mails, by whether they are spam."""
    firings: Counter[tuple[str, bool, bool]]
    """By code, whether the mail is spam, and whether the code was right."""


async def add(
    connection: Connection, mails: Iterable[tuple[Mapping[str, float], bool]], step: int = 1
) -> None:
    """Count mails, each as (hits by code, is spam). A `step` of -1 takes them out again."""
    counts: Counter[tuple[str, bool, bool]] = Counter()
    for hits_by_code, is_spam in mails:
        counts[_EVERY_MAIL, is_spam, True] += step
        for code, hits in hits_by_code.items():
            if hits:
                counts[code, is_spam, (hits > 0) == is_spam] += step
    if not counts:
        return
    # Sorted, so that two writers lock the rows in the same order.
    await _ADD.run(connection, sorted((*key, count) for key, count in counts.items()))
    await revisions.bump(connection, TOPIC)


async def load(store: Store) -> Tallies:
    tallies = Tallies(Counter(), Counter())
    for row in await store.rows(select(code_tallies).where(code_tallies.c.mails > 0)):
        if row.code == _EVERY_MAIL:
            tallies.mails[row.is_spam] = row.mails
        else:
            tallies.firings[row.code, row.is_spam, row.was_right] = row.mails
    return tallies
