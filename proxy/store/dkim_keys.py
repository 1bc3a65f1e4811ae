"""The site's DKIM keys. Only `active_private_keys` reads a private key."""

import time
from dataclasses import asdict, dataclass
from enum import StrEnum

from sqlalchemy import Column, ColumnElement, Float, LargeBinary, Table, Text, delete, select

from proxy.store import revisions
from proxy.store.database import Store
from proxy.store.schema import metadata

TOPIC = "dkim_keys"

keys = Table(
    "dkim_keys",
    metadata,
    Column("domain", Text, primary_key=True),
    Column("selector", Text, primary_key=True),
    Column("algorithm", Text, nullable=False),
    Column("public_key", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("since", Float, nullable=False),
    Column("private_key", LargeBinary),
)


class KeyState(StrEnum):
    PENDING = "pending"
    ACTIVE = "active"
    RETIRED = "retired"  # Its private half is erased. Mail on its way still needs the record.


@dataclass(frozen=True, slots=True)
class PublicKey:
    """All that anyone may know of a key."""

    domain: str
    selector: str
    algorithm: str
    public_key: str
    state: KeyState
    since: float
    """When it came into this state."""

    @property
    def name(self) -> str:
        return f"{self.selector}._domainkey.{self.domain}"

    @property
    def txt(self) -> str:
        return f"v=DKIM1; k={self.algorithm}; p={self.public_key}"


async def add(store: Store, key: PublicKey, private_key: bytes) -> None:
    await store.write(keys.insert().values(**asdict(key), private_key=private_key))


async def public_keys(store: Store, domain: str | None = None) -> list[PublicKey]:
    query = select(*(column for column in keys.c if column is not keys.c.private_key))
    if domain is not None:
        query = query.where(keys.c.domain == domain)
    rows = await store.rows(query.order_by(keys.c.domain, keys.c.since))
    return [PublicKey(**row._asdict() | {"state": KeyState(row.state)}) for row in rows]


async def active_private_keys(store: Store) -> list[tuple[str, str, str, bytes]]:
    """The domain, selector, algorithm and private key of each key that signs."""
    query = select(keys.c.domain, keys.c.selector, keys.c.algorithm, keys.c.private_key)
    query = query.where(keys.c.state == KeyState.ACTIVE).order_by(keys.c.algorithm.desc())
    return [tuple(row) for row in await store.rows(query)]


async def activate(store: Store, key: PublicKey) -> None:
    """Let a pending key sign, in place of the domain's key of the same algorithm."""
    now = time.time()
    start = keys.update().where(_is(key), keys.c.state == KeyState.PENDING)
    others = keys.update().filter_by(domain=key.domain, algorithm=key.algorithm)
    retire = others.where(keys.c.state == KeyState.ACTIVE, ~_is(key))
    async with store.writing() as connection:
        if (await connection.execute(start.values(state=KeyState.ACTIVE, since=now))).rowcount:
            await connection.execute(
                retire.values(state=KeyState.RETIRED, since=now, private_key=None)
            )
            await revisions.bump(connection, TOPIC)


async def remove(store: Store, key: PublicKey) -> None:
    async with store.writing() as connection:
        await connection.execute(delete(keys).where(_is(key)))
        await revisions.bump(connection, TOPIC)


def _is(key: PublicKey) -> ColumnElement[bool]:
    return (keys.c.domain == key.domain) & (keys.c.selector == key.selector)
