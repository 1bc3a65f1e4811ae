"""The clients that log analysis has caught, each until its entry expires."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass

from sqlalchemy import Column, Float, Table, Text, delete, select

from proxy.settings import Settings
from proxy.store import revisions
from proxy.store.database import Store, upsert
from proxy.store.schema import AnyText, metadata

TOPIC = "log_blocks"

log_blocks = Table(
    "log_blocks",
    metadata,
    Column("address", Text, primary_key=True),
    Column("code", Text, nullable=False),
    Column("server", AnyText, nullable=False),
    Column("seen", Float, nullable=False),
    Column("expires", Float, nullable=False),
    Column("lifted", Float),
)


@dataclass(frozen=True, slots=True)
class BlockedClient:
    address: str
    """An IP address as `str(ip_address(...))` spells it. Never a sender: those can be forged."""
    code: str
    """The anomaly for which it is listed."""
    server: str
    """The server in whose log it was caught."""
    seen: float
    expires: float


async def active_blocks(store: Store, now: float) -> list[BlockedClient]:
    """Return the blocks in force now. A caller that caches them must check `expires`."""
    columns = [log_blocks.c[name] for name in BlockedClient.__slots__]
    query = select(*columns).where(log_blocks.c.expires > now, log_blocks.c.lifted.is_(None))
    return [BlockedClient(*row) for row in await store.rows(query.order_by("address"))]


async def add_blocks(store: Store, blocks: Iterable[BlockedClient]) -> None:
    """List these clients. Only abuse later than the listed one renews or restores an entry."""
    latest = {block.address: asdict(block) for block in sorted(blocks, key=lambda b: b.seen)}
    if not latest:
        return
    async with store.writing() as connection:
        statement = upsert(connection, log_blocks)
        new, old = statement.excluded, log_blocks.c
        await connection.execute(
            statement.on_conflict_do_update(
                index_elements=["address"],
                set_={name: new[name] for name in BlockedClient.__slots__} | {"lifted": None},
                where=(new.seen > old.seen) & (old.lifted.is_(None) | (new.seen > old.lifted)),
            ),
            list(latest.values()),
        )
        await revisions.bump(connection, TOPIC)


async def lift_block(store: Store, address: str, now: float) -> bool:
    """Take a client off the list. The row stays, so that the same log cannot put it back."""
    listed = (log_blocks.c.expires > now) & log_blocks.c.lifted.is_(None)
    async with store.writing() as connection:
        result = await connection.execute(
            log_blocks.update().where(log_blocks.c.address == address, listed).values(lifted=now)
        )
        await revisions.bump(connection, TOPIC)
        return result.rowcount > 0


async def remove_block(store: Store, address: str) -> None:
    """Forget an entry. Unlike a lifted one, any abuse may put it back."""
    async with store.writing() as connection:
        await connection.execute(delete(log_blocks).filter_by(address=address))
        await revisions.bump(connection, TOPIC)


async def expire(store: Store, settings: Settings, now: float) -> int:
    return await store.write(delete(log_blocks).where(log_blocks.c.expires <= now))
