"""The console's accounts, with their sign-ins and API tokens. Secrets are kept as hashes only."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from sqlalchemy import JSON, Column, Float, ForeignKey, Row, Select, Table, Text, delete, select

from proxy.settings import Settings
from proxy.store import revisions
from proxy.store.database import Store, upsert
from proxy.store.schema import AnyText, metadata

TOPIC = "accounts"


def _account_column() -> Column[str]:
    parent = ForeignKey("accounts.name", ondelete="CASCADE")
    return Column("account", AnyText, parent, nullable=False, index=True)


accounts = Table(
    "accounts",
    metadata,
    Column("name", AnyText, primary_key=True),
    Column("role", Text, nullable=False),
    Column("password_hash", Text),
    Column("login", AnyText),
    Column("created", Float, nullable=False),
    Column("signed_in", Float),
    Column("domains", JSON),
)
sessions = Table(
    "account_sessions",
    metadata,
    Column("digest", Text, primary_key=True),
    _account_column(),
    Column("expires", Float, nullable=False),
    Column("notice", JSON(none_as_null=True)),
)
tokens = Table(
    "account_tokens",
    metadata,
    Column("id", AnyText, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    _account_column(),
    Column("label", AnyText, nullable=False),
    Column("created", Float, nullable=False),
)


class Role(StrEnum):
    ADMIN = "admin"
    DOMAIN_ADMIN = "domain-admin"
    USER = "user"
    GUEST = "guest"


@dataclass(frozen=True, slots=True)
class Account:
    """Someone who may sign in to the console or use the API."""

    name: str
    role: Role
    login: str | None
    """The Linux account behind it, if it signs in through PAM."""
    created: float
    signed_in: float | None
    domains: tuple[str, ...] = ()
    """Those of a domain administrator, in lower case and ASCII."""
    has_mail_password: bool = False
    """The mail server checks its password. Its role is always `user`."""


@dataclass(frozen=True, slots=True)
class Token:
    id: str
    label: str
    created: float


async def add(
    store: Store,
    name: str,
    role: Role,
    *,
    password_hash: str | None = None,
    login: str | None = None,
    domains: Sequence[str] = (),
) -> bool:
    """Create an account. Return False if the name is taken."""
    values: dict[str, Any] = {
        "password_hash": password_hash,
        "login": login,
        "created": time.time(),
    }
    values |= {"role": role.value, "domains": list(domains)}
    async with store.writing() as connection:
        statement = upsert(connection, accounts).values(name=name, **values)
        if added := bool((await connection.execute(statement.on_conflict_do_nothing())).rowcount):
            await revisions.bump(connection, TOPIC)
    return added


async def link_to_login(store: Store, name: str, role: Role, login: str) -> None:
    """Create or update the account of a Linux login. It replaces one with a mail password."""
    account = await get(store, name)
    if account and account.has_mail_password:  # Its sign-ins must not gain the login's role.
        await remove(store, name)
    if not await add(store, name, role, login=login):
        await set_role(store, name, role)


async def get(store: Store, name: str) -> Account | None:
    return await _one(store, select(accounts).filter_by(name=name))


async def all_accounts(store: Store) -> list[Account]:
    rows = await store.rows(select(accounts).order_by(accounts.c.name))
    return [_account(row) for row in rows]


async def names(store: Store) -> list[str]:
    """Return the names of all accounts, oldest first."""
    query = select(accounts.c.name).order_by(accounts.c.created, accounts.c.name)
    return await store.scalars(query)


async def any_exist(store: Store) -> bool:
    return await _one(store, select(accounts).limit(1)) is not None


async def password_hash_of(store: Store, name: str) -> str | None:
    query = select(accounts.c.password_hash).filter_by(name=name)
    found: str | None = await store.scalar(query)
    return found


async def set_password_hash(
    store: Store, name: str, password_hash: str, *, keep_tokens: bool = False
) -> None:
    """Set the hash, and end sign-ins and tokens: whoever knew the old password may hold one."""
    async with store.writing() as connection:
        change = accounts.update().filter_by(name=name).values(password_hash=password_hash)
        await connection.execute(change)
        await connection.execute(delete(sessions).filter_by(account=name))
        if not keep_tokens:
            await connection.execute(delete(tokens).filter_by(account=name))


async def set_role(store: Store, name: str, role: Role, domains: Sequence[str] = ()) -> None:
    change = accounts.update().filter_by(name=name)
    await store.write(change.values(role=role.value, domains=list(domains)))


async def remove(store: Store, name: str) -> bool:
    async with store.writing() as connection:
        if removed := (await connection.execute(delete(accounts).filter_by(name=name))).rowcount:
            await revisions.bump(connection, TOPIC)
    return bool(removed)


async def open_session(store: Store, name: str, digest: str, seconds: float) -> None:
    now = time.time()
    async with store.writing() as connection:
        await connection.execute(accounts.update().filter_by(name=name).values(signed_in=now))
        await connection.execute(
            sessions.insert().values(digest=digest, account=name, expires=now + seconds)
        )


async def close_session(store: Store, digest: str) -> None:
    await store.write(delete(sessions).filter_by(digest=digest))


async def of_session(store: Store, digest: str) -> Account | None:
    live = (sessions.c.digest == digest) & (sessions.c.expires > time.time())
    return await _one(store, select(accounts).join(sessions).where(live))


async def leave_notice(store: Store, digest: str, notice: dict[str, Any] | None) -> None:
    """Keep the outcome of a form for the page that follows it."""
    await store.write(sessions.update().filter_by(digest=digest).values(notice=notice))


async def take_notice(store: Store, digest: str) -> dict[str, Any] | None:
    notice = await store.scalar(select(sessions.c.notice).filter_by(digest=digest))
    if notice is None:
        return None
    await leave_notice(store, digest, None)
    return dict(notice)


async def add_token(store: Store, name: str, token: Token, digest: str) -> None:
    values = {"id": token.id, "label": token.label, "created": token.created}
    await store.write(tokens.insert().values(account=name, digest=digest, **values))


async def tokens_of(store: Store, name: str) -> list[Token]:
    query = select(tokens.c.id, tokens.c.label, tokens.c.created).filter_by(account=name)
    return [Token(*row) for row in await store.rows(query.order_by("created"))]


async def revoke_token(store: Store, name: str, token_id: str) -> bool:
    return bool(await store.write(delete(tokens).filter_by(account=name, id=token_id)))


async def of_token(store: Store, digest: str) -> Account | None:
    return await _one(store, select(accounts).join(tokens).where(tokens.c.digest == digest))


async def expire(store: Store, settings: Settings, now: float) -> int:
    return await store.write(delete(sessions).where(sessions.c.expires <= now))


async def erase_user(store: Store, owner: str) -> int:
    return int(await remove(store, owner))


async def _one(store: Store, query: Select[Any]) -> Account | None:
    return next(map(_account, await store.rows(query)), None)


def _account(row: Row[Any]) -> Account:
    domains = tuple(row.domains or ())
    about = row.name, Role(row.role), row.login, row.created, row.signed_in
    has_mail_password = row.role == Role.USER and not (row.password_hash or row.login)
    return Account(*about, domains, has_mail_password)
