"""The labelled mail that the site and each user have learnt: its features, never its text.

A row never changes its label. A site's row that is forgotten or corrected is retired, and stays
until a model has been trained without it, since the workers must take it out of the present one.
"""

from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    ColumnElement,
    Float,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    delete,
    distinct,
    func,
    select,
)

from proxy.store import example_sources, revisions, tallies
from proxy.store.database import Connection, Store
from proxy.store.schema import KeyText, Serial, metadata

SITE = ""
SITE_TOPIC, PERSONAL_TOPIC = "examples", "personal examples"
_WRITERS_TOPIC = "example writers"
_PAGE = 200

examples = Table(
    "examples",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("owner", KeyText, nullable=False),
    Column("retired", Boolean, nullable=False, default=False),
    Column("identity", Text, nullable=False),
    Column("is_spam", Boolean, nullable=False),
    Column("kind", Text),
    Column("script", Text, nullable=False),
    Column("labeller", Integer, nullable=False),
    Column("reporter", KeyText),
    Column("time", Float, nullable=False),
    Column("codes", JSON, nullable=False),
    Column("features", LargeBinary, nullable=False),
    Index(None, "identity", "owner"),
    Index(None, "owner", "retired", "is_spam", "labeller", "script"),
    Index(None, "reporter"),
    sqlite_autoincrement=True,  # A model knows its examples by id, so none may come again.
)
_LIVE = examples.c.retired.is_(False)


class Labeller(IntEnum):
    """Who gave a label. A lower one never overrules a higher one."""

    AUTOMATIC = 0
    TRAP = 1
    REPORT = 2
    ADMINISTRATOR = 3


SELF_MADE = examples.c.labeller == Labeller.AUTOMATIC.value


@dataclass(frozen=True, slots=True)
class Label:
    """The class that an owner gave to one learnt mail, and who decided it."""

    owner: str
    identity: str
    is_spam: bool
    kind: str | None
    script: str
    labeller: Labeller
    reporter: str | None
    time: float
    codes: Mapping[str, float]
    """Hits by code, of the checks that fired on the mail."""
    id: int = 0


@dataclass(frozen=True, slots=True)
class Group:
    script: str
    is_spam: bool
    kind: str | None
    labeller: Labeller
    mails: int


_LABEL = [examples.c[field.name] for field in fields(Label)]


async def take_turn(connection: Connection) -> int:
    """Take the writers' lock, so that ids appear in order. Return this write's serial number."""
    await revisions.bump(connection, _WRITERS_TOPIC)
    table = revisions.revisions
    turn = await connection.scalar(select(table.c.revision).where(table.c.topic == _WRITERS_TOPIC))
    return int(turn or 0)


async def announce(connection: Connection, owner: str) -> None:
    await revisions.bump(connection, PERSONAL_TOPIC if owner else SITE_TOPIC)


async def labels_of(
    connection: Connection, owner: str | None, identities: Collection[str]
) -> list[Label]:
    """This owner's labels for these mails, or with None anyone's."""
    found = await _labels(connection, examples.c.identity.in_(identities))
    return [label for label in found if owner in (None, label.owner)]


async def reported_by(connection: Connection, user: str) -> list[Label]:
    return await _labels(connection, examples.c.reporter == user)


async def self_made(connection: Connection) -> list[Label]:
    return await _labels(connection, (examples.c.owner == SITE) & SELF_MADE)


async def beyond(
    connection: Connection, owner: str, is_spam: bool, labellers: Collection[int], keep: int
) -> list[Label]:
    """Return the labels of this class and these labellers, except the newest `keep`."""
    such = (examples.c.owner == owner) & _LIVE & (examples.c.is_spam == is_spam)
    such &= examples.c.labeller.in_(labellers)
    older = select(examples.c.id).where(such).order_by(examples.c.id.desc()).offset(keep)
    return await _labels(connection, examples.c.id.in_(older))


async def add(connection: Connection, labelled: Sequence[tuple[Label, bytes]]) -> None:
    names = [column.name for column in _LABEL if column.name != "id"]
    rows = [
        {name: getattr(label, name) for name in names} | {"features": features}
        for label, features in labelled
    ]
    if rows:
        await connection.execute(examples.insert(), rows)
        await _tally(connection, [label for label, _ in labelled], 1)


async def remove(connection: Connection, labels: Sequence[Label]) -> None:
    for start in range(0, len(labels), _PAGE):
        page = labels[start : start + _PAGE]
        chosen = examples.c.id.in_([label.id for label in page])
        await example_sources.remove(connection, ((each.owner, each.identity) for each in page))
        await connection.execute(delete(examples).where(chosen, examples.c.owner != SITE))
        await connection.execute(
            examples.update().where(chosen).values(retired=True, reporter=None)
        )
    await _tally(connection, labels, -1)


async def features_of(connection: Connection, label: Label) -> bytes | None:
    query = select(examples.c.features).where(examples.c.id == label.id)
    features: bytes | None = await connection.scalar(query)
    return features


async def pages(store: Store, owner: str, up_to: int) -> AsyncIterator[list[tuple[Label, bytes]]]:
    """All of an owner's examples up to an id, oldest first."""
    ids = select(examples.c.id).where(examples.c.owner == owner, _LIVE, examples.c.id <= up_to)
    wanted = sorted(await store.scalars(ids))
    for start in range(0, len(wanted), _PAGE):
        async with store.reading() as connection:
            page = await _with_features(
                connection, examples.c.id.in_(wanted[start : start + _PAGE])
            )
        yield page


def changed_since(last_id: int) -> tuple[ColumnElement[bool], ColumnElement[bool]]:
    """Conditions for the site's examples that were added, and removed, after this id."""
    site = examples.c.owner == SITE
    retired = examples.c.retired.is_(True)
    return site & _LIVE & (examples.c.id > last_id), site & retired & (examples.c.id <= last_id)


async def newest(
    connection: Connection, such: ColumnElement[bool], limit: int
) -> list[tuple[Label, bytes]]:
    ids = select(examples.c.id).where(such).order_by(examples.c.id.desc()).limit(limit)
    return await _with_features(connection, examples.c.id.in_(ids))


async def extent(connection: Connection, owner: str) -> tuple[int, int]:
    """How many examples an owner has, and the last id. Any change alters one of them."""
    query = select(func.count(), func.max(examples.c.id)).where(examples.c.owner == owner, _LIVE)
    count, last_id = (await connection.execute(query)).one()
    return count, last_id or 0


async def groups(store: Store, owner: str) -> list[Group]:
    by = [examples.c[name] for name in ("script", "is_spam", "kind", "labeller")]
    query = select(*by, func.count().label("mails")).where(examples.c.owner == owner, _LIVE)
    rows = await store.rows(query.group_by(*by))
    return [Group(r.script, r.is_spam, r.kind, Labeller(r.labeller), r.mails) for r in rows]


async def users_labels(store: Store) -> tuple[int, int]:
    """How many mails all users together have marked as good, and as spam."""
    query = select(examples.c.is_spam, func.count()).where(examples.c.owner > SITE, _LIVE)
    counts = {row[0]: row[1] for row in await store.rows(query.group_by("is_spam"))}
    return counts.get(False, 0), counts.get(True, 0)


async def count_users(store: Store) -> int:
    query = select(func.count(distinct(examples.c.owner))).where(examples.c.owner > SITE)
    return await store.scalar(query) or 0


async def erase_user(store: Store, owner: str) -> int:
    """Remove the user's own model, and what they added to the site's."""
    async with store.writing() as connection:
        await take_turn(connection)
        labels = await _labels(connection, examples.c.owner == owner) if owner else []
        labels += await reported_by(connection, owner)
        await remove(connection, labels)
        for each in sorted({label.owner for label in labels}):
            await announce(connection, each)
    return len(labels)


async def _tally(connection: Connection, labels: Sequence[Label], step: int) -> None:
    # An automatic label follows from its codes, so it would inflate their precision.
    counted = (each for each in labels if each.owner == SITE and each.labeller > Labeller.AUTOMATIC)
    await tallies.add(connection, [(label.codes, label.is_spam) for label in counted], step)


async def _labels(connection: Connection, such: ColumnElement[bool]) -> list[Label]:
    return [_label(row) for row in await connection.execute(select(*_LABEL).where(such, _LIVE))]


async def _with_features(
    connection: Connection, such: ColumnElement[bool]
) -> list[tuple[Label, bytes]]:
    query = select(*_LABEL, examples.c.features).where(such).order_by(examples.c.id)
    return [(_label(row[:-1]), row.features) for row in await connection.execute(query)]


def _label(row: Sequence[Any]) -> Label:
    values = {column.name: value for column, value in zip(_LABEL, row, strict=True)}
    values["labeller"] = Labeller(values["labeller"])
    return Label(**values)
