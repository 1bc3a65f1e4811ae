"""Held mail: its bytes, its envelope, and one copy for each recipient who has not got it."""

import time
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    ColumnElement,
    Float,
    Integer,
    LargeBinary,
    Row,
    Table,
    Text,
    delete,
    func,
    insert,
    or_,
    select,
)

from proxy.envelope import Direction, Recipient
from proxy.findings import Reason
from proxy.mail.wire import RawMail
from proxy.settings import Settings
from proxy.store import history
from proxy.store.database import Connection, Store, upsert
from proxy.store.history import unpack_reasons
from proxy.store.schema import AnyText, KeyText, metadata
from proxy.store.scope import Scope, WithOutgoing, in_domain, within
from proxy.times import DAY

DANGEROUS = ("virus", "banned", "limit")
"""Outcomes that only an administrator may release."""
RATE_LIMIT = "rate_limit"
"""The outcome of an outgoing copy that would pass its account's limit on recipients."""
_PIECE = 1 << 20  # A driver copies each value, so a large mail is written in pieces.
_CLAIM_SECONDS = 600
_DELETED_AT_ONCE = 200

mails = Table(
    "quarantine_mails",
    metadata,
    Column("id", Text, primary_key=True),
    Column("time", Float, nullable=False, index=True),
    Column("sender", AnyText, nullable=False),
    Column("author", AnyText, nullable=False),
    Column("subject", AnyText, nullable=False),
    Column("size", BigInteger, nullable=False),
    # JSON keeps every byte of an address, which a text column cannot.
    Column("envelope", JSON, nullable=False),
    Column("signing_domain", Text),
)
copies = Table(
    "quarantine_copies",
    metadata,
    Column("id", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("owner", KeyText, nullable=False, index=True),
    Column("verdict", Text, nullable=False),
    Column("outcome", Text, nullable=False),
    Column("score", Float, nullable=False),
    Column("recipient", JSON, nullable=False),
    Column("reasons", JSON, nullable=False),
    Column("claimed_until", Float, nullable=False, default=0),
    Column("sent_by", KeyText, index=True),
    Column("account", KeyText, index=True),
)
pieces = Table(
    "quarantine_pieces",
    metadata,
    Column("id", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)


@dataclass(frozen=True, slots=True)
class HeldCopy:
    """One recipient's copy of a quarantined mail."""

    number: int
    """The recipient's place in the envelope."""
    recipient: Recipient
    owner: str
    """The local user; empty for an outside recipient."""
    verdict: str
    outcome: str
    """The verdict, `limit` or `rate_limit`."""
    score: float
    reasons: tuple[Reason, ...] = ()
    sent_by: str | None = None
    """For an outgoing copy, the user whose address is its sender."""
    account: str | None = None
    """For an outgoing copy, the login or else the sender that it is counted for."""

    @property
    def is_dangerous(self) -> bool:
        return self.outcome in DANGEROUS

    @property
    def needs_administrator(self) -> bool:
        """A sender may not release their own mail, since their password may be stolen."""
        return self.is_dangerous or self.account is not None


@dataclass(frozen=True, slots=True)
class HeldMail:
    """A quarantined mail, without its content."""

    id: str
    """The same as in the log and the history."""
    time: float
    sender: str
    author: str
    """The address in From."""
    subject: str
    size: int
    copies: tuple[HeldCopy, ...]
    parameters: tuple[str, ...] = ()
    """Those of MAIL."""
    signing_domain: str | None = None
    """The domain whose DKIM key may sign it when it is released."""

    @property
    def worst(self) -> HeldCopy:
        """The copy whose verdict stands for the mail."""
        return max(
            self.copies, key=lambda copy: (copy.is_dangerous, copy.needs_administrator, copy.score)
        )

    @property
    def is_outgoing(self) -> bool:
        return all(copy.account for copy in self.copies)

    @property
    def needs_administrator(self) -> bool:
        return self.worst.is_dangerous or self.is_outgoing

    @property
    def is_free_to_release(self) -> bool:
        """Whether none of its copies is dangerous or outgoing."""
        return not any(copy.needs_administrator for copy in self.copies)

    @property
    def recipients(self) -> list[str]:
        return [copy.recipient.address for copy in self.copies]


@dataclass(frozen=True, slots=True)
class HeldFilter:
    """Further conditions of a search. Those that are left empty do not apply."""

    outcome: str = ""
    direction: str = ""
    """`outgoing` for copies that go to outside recipients, or `incoming` for all others."""
    domain: str = ""
    """That of the recipient or, for an outgoing copy, of the sender."""
    since: float | None = None
    until: float | None = None


_ALL = HeldFilter()


async def hold(store: Store, mail: HeldMail, raw: RawMail) -> None:
    """Keep a mail, or more copies of one that is held. It is on disk when this returns."""
    plain = ("id", "time", "author", "subject", "size", "signing_domain")
    values = {name: getattr(mail, name) for name in plain}
    values |= {"sender": mail.sender.lower(), "envelope": [mail.sender, *mail.parameters]}
    async with store.writing() as connection:
        statement = upsert(connection, mails).values(values).on_conflict_do_nothing()
        if (await connection.execute(statement)).rowcount:
            for number, start in enumerate(range(0, len(raw), _PIECE)):
                piece = {"id": mail.id, "number": number, "data": raw[start : start + _PIECE]}
                await connection.execute(insert(pieces), piece)
        await connection.execute(insert(copies), [_row(mail.id, copy) for copy in mail.copies])


async def search(
    store: Store,
    owner: Scope | WithOutgoing | None = None,
    *,
    since: float = 0,
    text: str = "",
    only: HeldFilter = _ALL,
    limit: int | None = None,
    offset: int = 0,
) -> list[HeldMail]:
    """Return held mail, newest first. With `owner`, only the mail and copies in that scope."""
    query = select(mails).where(_matching(owner, since, text), *_filtered(owner, only))
    query = query.order_by(mails.c.time.desc(), mails.c.id).limit(limit).offset(offset)
    async with store.reading() as connection:
        return await _complete(connection, (await connection.execute(query)).all(), owner)


async def count(
    store: Store,
    owner: Scope | WithOutgoing | None = None,
    *,
    since: float = 0,
    text: str = "",
    only: HeldFilter = _ALL,
) -> int:
    query = select(func.count()).select_from(mails).where(_matching(owner, since, text))
    return await store.scalar(query.where(*_filtered(owner, only))) or 0


async def get(
    store: Store, mail_id: str, owner: Scope | WithOutgoing | None = None
) -> HeldMail | None:
    if not (mail_id.isascii() and mail_id.isprintable()):
        return None
    async with store.reading() as connection:
        rows = await connection.execute(select(mails).where(mails.c.id == mail_id))
        return next(iter(await _complete(connection, rows.all(), owner)), None)


async def owners(store: Store) -> list[str]:
    """The local users for whom mail is held."""
    query = select(copies.c.owner).where(copies.c.owner != "").distinct()
    return sorted(await store.scalars(query))


async def outgoing_of(store: Store, account: str) -> list[HeldMail]:
    """An account's mail, oldest first, with only its outgoing copies."""
    theirs = mails.c.id.in_(select(copies.c.id).where(copies.c.account == account))
    async with store.reading() as connection:
        rows = await connection.execute(select(mails).where(theirs).order_by(mails.c.time))
        found = await _complete(connection, rows.all(), None)
    return [replace(m, copies=tuple(c for c in m.copies if c.account)) for m in found]


async def outgoing_by_account(store: Store) -> dict[str, int]:
    """How many outgoing mails of each account are held."""
    query = select(copies.c.account, func.count(copies.c.id.distinct()))
    query = query.where(copies.c.account.is_not(None)).group_by(copies.c.account)
    return dict(await store.rows(query))


async def content(store: Store, mail_id: str) -> bytes | None:
    """The bytes as they came to us. Ask `get` first whether the reader may see them."""
    query = select(pieces.c.data).where(pieces.c.id == mail_id).order_by(pieces.c.number)
    found = await store.scalars(query)
    return b"".join(found) if found else None


async def claim(store: Store, mail_id: str, numbers: Sequence[int]) -> set[int]:
    """Reserve copies for one release, so that two at once do not both send them."""
    now = time.time()
    statement = copies.update().where(_these(mail_id, numbers), copies.c.claimed_until < now)
    statement = statement.values(claimed_until=now + _CLAIM_SECONDS)
    async with store.writing() as connection:
        return set(await connection.scalars(statement.returning(copies.c.number)))


async def unclaim(store: Store, mail_id: str, numbers: Sequence[int]) -> None:
    statement = copies.update().where(_these(mail_id, numbers)).values(claimed_until=0)
    await store.write(statement)


async def remove(store: Store, mail_id: str, numbers: Sequence[int]) -> None:
    """Remove copies, and the mail with the last of them."""
    async with store.writing() as connection:
        # Without the lock, two who remove the last two copies would each leave the mail behind.
        await connection.execute(select(mails.c.id).where(mails.c.id == mail_id).with_for_update())
        await connection.execute(delete(copies).where(_these(mail_id, numbers)))
        if not await connection.scalar(select(func.count()).where(copies.c.id == mail_id)):
            for table in (pieces, mails):
                await connection.execute(delete(table).where(table.c.id == mail_id))


async def expire(store: Store, settings: Settings, now: float) -> int:
    return await _delete_mails(store, mails.c.time < now - settings.retention.quarantine_days * DAY)


async def erase_user(store: Store, owner: str) -> int:
    """Remove the user's copies. What others still wait for stays, even if the user sent it."""
    async with store.writing() as connection:
        erased = await connection.execute(delete(copies).where(copies.c.owner == owner))
    await _delete_mails(store, mails.c.id.not_in(select(copies.c.id)))
    return erased.rowcount


async def _delete_mails(store: Store, condition: ColumnElement[bool]) -> int:
    query = select(mails.c.id).where(condition).limit(_DELETED_AT_ONCE)
    deleted = 0
    while True:
        async with store.writing() as connection:
            if not (ids := (await connection.scalars(query)).all()):
                return deleted
            for table in (pieces, copies, mails):
                await connection.execute(delete(table).where(table.c.id.in_(ids)))
            await history.mark_expired(connection, ids)
        deleted += len(ids)


def _these(mail_id: str, numbers: Sequence[int]) -> ColumnElement[bool]:
    return (copies.c.id == mail_id) & copies.c.number.in_(numbers)


def _visible(owner: Scope | WithOutgoing) -> ColumnElement[bool]:
    if not isinstance(owner, WithOutgoing):
        return within(copies.c.owner, owner)
    columns = copies.c.owner, copies.c.sent_by, copies.c.account
    return or_(*(within(column, owner.scope) for column in columns))


def _matching(owner: Scope | WithOutgoing | None, since: float, text: str) -> ColumnElement[bool]:
    condition = mails.c.time >= since
    if owner is not None:
        condition &= mails.c.id.in_(select(copies.c.id).where(_visible(owner)))
    if text:
        columns = (mails.c.id.cast(AnyText), mails.c.sender, mails.c.author, mails.c.subject)
        found = or_(*(column.icontains(text, autoescape=True) for column in columns))
        scope = owner.scope if isinstance(owner, WithOutgoing) else owner
        if not isinstance(scope, str):  # A user must not be able to find out who else got a mail.
            names = copies.c.owner, copies.c.account
            theirs = or_(*(column.icontains(text, autoescape=True) for column in names))
            if owner:
                theirs &= _visible(owner)
            found |= mails.c.id.in_(select(copies.c.id).where(theirs))
        condition &= found
    return condition


def _filtered(owner: Scope | WithOutgoing | None, only: HeldFilter) -> list[ColumnElement[bool]]:
    of_copy: list[ColumnElement[bool]] = []
    of_mail: list[ColumnElement[bool]] = []
    if only.outcome:
        of_copy.append(copies.c.outcome == only.outcome)
    if only.direction:
        outgoing = copies.c.account.is_not(None)
        of_copy.append(outgoing if only.direction == Direction.OUTGOING else ~outgoing)
    if only.domain.strip():
        columns = copies.c.owner, copies.c.sent_by
        of_copy.append(or_(*(in_domain(column, only.domain) for column in columns)))
    if of_copy:
        of_copy += [] if owner is None else [_visible(owner)]
        of_mail.append(mails.c.id.in_(select(copies.c.id).where(*of_copy)))
    if only.since is not None:
        of_mail.append(mails.c.time >= only.since)
    if only.until is not None:
        of_mail.append(mails.c.time < only.until)
    return of_mail


async def _complete(
    connection: Connection, rows: Sequence[Row[Any]], owner: Scope | WithOutgoing | None
) -> list[HeldMail]:
    held: dict[str, list[HeldCopy]] = {row.id: [] for row in rows}
    query = select(copies).order_by(copies.c.number)
    if owner is not None:
        query = query.where(_visible(owner))
    for start in range(0, len(rows), 1000):  # Both engines limit a statement's values.
        ids = [row.id for row in rows[start : start + 1000]]
        for row in await connection.execute(query.where(copies.c.id.in_(ids))):
            held[row.id].append(_copy(row))
    return [_mail(row, held[row.id]) for row in rows if held[row.id]]


def _row(mail_id: str, copy: HeldCopy) -> dict[str, Any]:
    plain = ("number", "owner", "verdict", "outcome", "score", "sent_by", "account")
    return {name: getattr(copy, name) for name in plain} | {
        "id": mail_id,
        "recipient": [copy.recipient.address, *copy.recipient.parameters],
        "reasons": [astuple(reason) for reason in copy.reasons],
    }


def _copy(row: Row[Any]) -> HeldCopy:
    recipient = Recipient(row.recipient[0], tuple(row.recipient[1:]))
    reasons = unpack_reasons(row.reasons)
    about = row.number, recipient, row.owner, row.verdict, row.outcome, row.score
    return HeldCopy(*about, reasons, row.sent_by, row.account)


def _mail(row: Row[Any], held: list[HeldCopy]) -> HeldMail:
    sender, *parameters = row.envelope
    about = row.id, row.time, sender, row.author, row.subject, row.size
    return HeldMail(*about, tuple(held), tuple(parameters), row.signing_domain)
