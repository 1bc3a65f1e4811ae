"""The site's trained model, and the lease by which one machine at a time trains the next."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Float,
    Integer,
    LargeBinary,
    Table,
    Text,
    delete,
    func,
    select,
)

from proxy.store import examples, tallies
from proxy.store.database import Connection, Store, upsert
from proxy.store.examples import SITE, Label
from proxy.store.schema import metadata

models = Table(
    "models",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("turn", BigInteger, nullable=False),
    Column("last_id", BigInteger, nullable=False),
    Column("time", Float, nullable=False),
    Column("scripts", JSON, nullable=False),
    Column("kinds", JSON, nullable=False),
    Column("firings", JSON, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

training_lease = Table(
    "training_lease",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("until", Float, nullable=False),
)

Firings = Sequence[tuple[Mapping[str, float], bool, int]]
"""The classifiers' hits by code on held-out mail, its class, and the number of such mails."""


@dataclass(frozen=True, slots=True)
class ModelVersion:
    digest: str
    version: int
    turn: int
    """The writers' turn at which its examples were read."""
    last_id: int
    time: float
    scripts: Sequence[str]
    """Those that it judges."""
    kinds: Sequence[str]
    firings: Firings


@dataclass(frozen=True, slots=True)
class Backlog:
    """What has changed since the model was trained."""

    added: int
    removed: int
    by_others: int
    """The greater of the two, without the labels that the filter made itself."""


async def current_version(connection: Connection) -> ModelVersion | None:
    columns = (models.c[field.name] for field in fields(ModelVersion))
    row = (await connection.execute(select(*columns))).first()
    return ModelVersion(*row) if row else None


async def data_of(connection: Connection, digest: str) -> bytes | None:
    """Return a model's bytes, or None if another model has just taken its place."""
    data: bytes | None = await connection.scalar(
        select(models.c.data).where(models.c.digest == digest)
    )
    return data


async def backlog(connection: Connection, last_id: int) -> Backlog:
    counting = select(func.count(), func.count().filter(~examples.SELF_MADE))
    added, removed = [
        (await connection.execute(counting.where(such))).one()
        for such in examples.changed_since(last_id)
    ]
    return Backlog(added[0], removed[0], max(added[1], removed[1]))


async def changes(
    connection: Connection, last_id: int, limit: int
) -> list[list[tuple[Label, bytes]]]:
    """The newest of the examples that were added, and of those that were removed.

    A self-made label is no correction. It waits for a full training, which checks it.
    """
    added, removed = examples.changed_since(last_id)
    return [
        await examples.newest(connection, such, limit)
        for such in (added & ~examples.SELF_MADE, removed)
    ]


async def begin_training(store: Store) -> tuple[int, int]:
    """Return a serial number for this training, and the last id that it is to read."""
    async with store.writing() as connection:
        turn = await examples.take_turn(connection)
        return turn, await connection.scalar(select(func.max(examples.examples.c.id))) or 0


async def publish(
    store: Store, new: ModelVersion, data: bytes, example_ids: Collection[int]
) -> None:
    """Make this the current model, unless one from a later training is there already."""
    table = examples.examples
    async with store.writing() as connection:
        await examples.take_turn(connection)
        old = await current_version(connection)
        if old and old.turn > new.turn:
            return
        await connection.execute(delete(models))
        values = {field.name: getattr(new, field.name) for field in fields(ModelVersion)}
        await connection.execute(models.insert().values(values | {"data": data}))
        await _tally(connection, old.firings if old else (), -1)
        await _tally(connection, new.firings, 1)
        _, retired = examples.changed_since(new.last_id)
        ids = await connection.scalars(select(table.c.id).where(retired))
        unneeded = [number for number in ids if number not in example_ids]
        for start in range(0, len(unneeded), 500):
            await connection.execute(
                delete(table).where(table.c.id.in_(unneeded[start : start + 500]))
            )
        await examples.announce(connection, SITE)


async def take_lease(store: Store, now: float, seconds: float) -> bool:
    async with store.writing() as connection:
        statement = upsert(connection, training_lease).values(id=1, until=now + seconds)
        statement = statement.on_conflict_do_update(
            index_elements=["id"],
            set_={"until": now + seconds},
            where=training_lease.c.until <= now,
        )
        return await connection.scalar(statement.returning(training_lease.c.id)) is not None


async def end_lease(store: Store) -> None:
    await store.write(delete(training_lease))


async def _tally(connection: Connection, firings: Firings, step: int) -> None:
    mails = [(codes, is_spam) for codes, is_spam, count in firings for _ in range(count)]
    await tallies.add(connection, mails, step)
    # The mails themselves were counted when they were learnt.
    await tallies.add(connection, [({}, is_spam) for _, is_spam in mails], -step)
