"""The history: what we saw of each mail, and what became of it. It holds no body text."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    ColumnElement,
    Float,
    Index,
    LargeBinary,
    Row,
    Table,
    Text,
    delete,
    select,
)

from proxy.disposition import Status
from proxy.envelope import Direction, domain_of
from proxy.errors import TemporaryError
from proxy.findings import Reason, Verdict
from proxy.settings import Settings
from proxy.spelling import plain_domain
from proxy.store.batches import BatchInsert
from proxy.store.database import Connection, Store
from proxy.store.schema import AnyText, KeyText, Serial, metadata
from proxy.times import DAY, HOUR

_DELETED_AT_ONCE = 2000  # Keeps SQLite's one write lock free for mail.
_MAX_CODES = 50
_MAX_KEY = 400  # PostgreSQL cannot index more than 2,700 bytes.

# What a search reads is kept narrow, apart from what only one mail's page needs.
messages = Table(
    "messages",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("time", Float, nullable=False, index=True),
    Column("verdict", Text, nullable=False),
    Column("score", Float, nullable=False),
    Column("codes", Text, nullable=False),
    Column("sender", AnyText, nullable=False),
    Column("author", AnyText, nullable=False),
    Column("subject", AnyText, nullable=False),
    Column("subject_key", AnyText, nullable=False),
    Column("sender_key", AnyText, nullable=False),
    Column("queue_id", KeyText, index=True),
    Column("message_id", AnyText, index=True),
    Column("client", AnyText),
    Column("size", BigInteger, nullable=False),
    Column("direction", Text),
    Column("login", AnyText),
    # A search for part of a text reads every mail. Each of these holds all that one such search
    # needs in a fraction of the table's size, and grows only at its end.
    Index("ix_messages_by_code", "number", "codes", "verdict", "time"),
    Index("ix_messages_by_sender", "number", "sender_key", "verdict", "time"),
    Index("ix_messages_by_subject", "number", "subject_key", "verdict", "time"),
)
details = Table(
    "message_details",
    metadata,
    Column("id", Text, primary_key=True),
    Column("facts", JSON, nullable=False),
)
deliveries = Table(
    "message_deliveries",
    metadata,
    Column("id", Text, nullable=False, index=True),
    Column("number", BigInteger, nullable=False),
    Column("recipient", AnyText, nullable=False),
    Column("owner", AnyText, nullable=False),
    Column("verdict", Text, nullable=False),
    Column("score", Float, nullable=False),
    Column("action", AnyText, nullable=False),
    Column("reply", AnyText, nullable=False),
    Column("reasons", JSON(none_as_null=True)),
    Index(None, "owner", "number"),
    Index(None, "number", "recipient"),
)
kept_features = Table(
    "message_features",
    metadata,
    Column("id", Text, primary_key=True),
    Column("time", Float, nullable=False, index=True),
    Column("features", LargeBinary, nullable=False),
)
# Running totals, so that the overview never reads the mails themselves.
counts = Table(
    "message_counts",
    metadata,
    Column("counted", Text, primary_key=True),
    Column("start", BigInteger, primary_key=True),
    Column("name", AnyText, primary_key=True),
    Column("mails", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

_NEW_MESSAGES = BatchInsert(messages)
_NEW_DETAILS = BatchInsert(details)
_NEW_DELIVERIES = BatchInsert(
    deliveries, computed={"number": "(SELECT number FROM messages WHERE id = {})"}
)
_NEW_FEATURES = BatchInsert(kept_features)
_ADD_COUNTS = BatchInsert(
    counts,
    on_conflict="ON CONFLICT (counted, start, name) "
    "DO UPDATE SET mails = message_counts.mails + excluded.mails",
)


@dataclass(slots=True)
class Delivery:
    """What became of one recipient's copy."""

    recipient: str
    owner: str
    """The local user; empty for an outside recipient."""
    verdict: str
    score: float
    action: str
    reply: str = ""
    reasons: tuple[Reason, ...] | None = None
    """This user's reasons, where they differ from the site's."""


@dataclass(slots=True)
class HistoryEntry:
    """The record of one mail: its sender, verdict, reasons and deliveries."""

    id: str
    time: float
    verdict: str
    score: float
    sender: str
    author: str
    """The address in From."""
    subject: str
    deliveries: tuple[Delivery, ...]
    reasons: tuple[Reason, ...] = ()
    author_name: str = ""
    queue_id: str | None = None
    message_id: str | None = None
    client: str | None = None
    size: int = 0
    kind: str | None = None
    links: tuple[tuple[str, str], ...] = ()
    """The label and the target of each link."""
    milliseconds: dict[str, float] = field(default_factory=dict)
    number: int = 0
    """Rises with each entry that is stored; a search goes on from it."""
    direction: str | None = None
    """`incoming`, `outgoing` or `internal`. None for a mail that an older release recorded."""
    login: str | None = None

    @property
    def codes(self) -> list[str]:
        return list({reason.code: None for reason in self.reasons})

    @property
    def local_domains(self) -> set[str]:
        """The domains of its local recipients and, if it is our own user's, of its sender."""
        addresses = [copy.recipient for copy in self.deliveries if copy.owner]
        if self.direction in (Direction.OUTGOING, Direction.INTERNAL):
            addresses.append(self.sender)
        return {plain_domain(domain_of(address)) for address in addresses} - {""}


def subject_key(subject: str) -> str:
    """The form in which subjects are compared: no letter case, one Chinese script."""
    from proxy.mail.han import fold_han

    return " ".join(fold_han(subject).casefold().split())[:_MAX_KEY]


async def record(
    store: Store,
    entries: Sequence[HistoryEntry],
    features: dict[str, bytes] | None = None,
    forwards: Collection[str] = (),
) -> None:
    """Store a batch, whole or not at all. `features` are by the mail's id.

    `forwards` are the ids of questions and reports to us. Their verdicts are not their senders'
    doing, so they stay out of the totals.
    """
    if not entries:
        return
    features = features or {}
    mails = [_message_row(entry) for entry in entries]
    facts = [(entry.id, _facts(entry)) for entry in entries]
    copies = [_delivery_row(entry, each) for entry in entries for each in entry.deliveries]
    kept = [(entry.id, entry.time, features[entry.id]) for entry in entries if entry.id in features]
    counted = _count_rows(entry for entry in entries if entry.id not in forwards)
    async with store.writing() as connection:
        await _NEW_MESSAGES.run(connection, mails)
        await _NEW_DETAILS.run(connection, facts)
        await _NEW_DELIVERIES.run(connection, copies)
        await _NEW_FEATURES.run(connection, kept)
        await _ADD_COUNTS.run(connection, counted)


async def set_status(store: Store, mail_id: str, recipients: Iterable[str], status: Status) -> None:
    """Record a release or a deletion. It is done already, so an outage raises nothing."""
    theirs = deliveries.c.recipient.in_([address.lower() for address in recipients])
    statement = deliveries.update().filter_by(id=mail_id).where(theirs).values(action=status.value)
    with suppress(TemporaryError):
        await store.write(statement)


async def mark_expired(connection: Connection, mail_ids: Collection[str]) -> None:
    """Record the expiry of the copies that were still in quarantine."""
    held = deliveries.c.id.in_(mail_ids) & (deliveries.c.action == Status.QUARANTINED.value)
    await connection.execute(deliveries.update().where(held).values(action=Status.EXPIRED.value))


async def features_of(store: Store, mail_id: str) -> bytes | None:
    query = select(kept_features.c.features).where(kept_features.c.id == mail_id)
    features: bytes | None = await store.scalar(query)
    return features


async def features_of_all(store: Store, mail_ids: Collection[str]) -> dict[str, bytes]:
    query = select(kept_features).where(kept_features.c.id.in_(mail_ids))
    return {row.id: row.features for row in await store.rows(query)}


async def entries_of(connection: Connection, rows: Sequence[Row[Any]]) -> list[HistoryEntry]:
    """Build entries from rows of `messages`, by reading their details and deliveries."""
    ids = [row.id for row in rows]
    found = await connection.execute(select(details).where(details.c.id.in_(ids)))
    facts = {row.id: row.facts for row in found}
    copies: dict[str, list[Delivery]] = {mail_id: [] for mail_id in ids}
    for row in await connection.execute(select(deliveries).where(deliveries.c.id.in_(ids))):
        reasons = None if row.reasons is None else unpack_reasons(row.reasons)
        copies[row.id].append(
            Delivery(
                row.recipient, row.owner, row.verdict, row.score, row.action, row.reply, reasons
            )
        )
    # A mail may expire between the two reads.
    return [_entry(row, facts[row.id], copies[row.id]) for row in rows if row.id in facts]


def unpack_reasons(packed: list[list[Any]]) -> tuple[Reason, ...]:
    reasons = (Reason(*values) for values in packed)
    # An older release stored the number of recipients here, which is not for users to know.
    return tuple(
        replace(r, evidence="") if r.code == "BULK_MANY_RECIPIENTS" else r for r in reasons
    )


async def expire(store: Store, settings: Settings, now: float) -> int:
    keep = settings.retention
    await _delete_in_steps(
        store, kept_features.c.time < now - keep.features_days * DAY, kept_features
    )
    cutoff = now - keep.history_days * DAY
    await store.write(delete(counts).where(counts.c.start < int(cutoff) - DAY))
    return await _delete_mails(store, messages.c.time < cutoff)


async def erase_user(store: Store, owner: str) -> int:
    """Remove the user's copies, the mail that nobody else got, and the mail that they sent."""
    theirs = select(deliveries.c.id).where(deliveries.c.owner == owner)
    shared = select(deliveries.c.id).where(deliveries.c.id.in_(theirs), deliveries.c.owner != owner)
    sent = (messages.c.sender == owner) | (messages.c.author == owner)
    sent |= messages.c.login == owner
    count = await _delete_mails(store, sent | messages.c.id.in_(theirs.except_(shared)))
    async with store.writing() as connection:
        copies = await connection.execute(delete(deliveries).where(deliveries.c.owner == owner))
        senders = counts.c.counted.in_(["sender", "spam_sender"])
        await connection.execute(delete(counts).where(senders, counts.c.name == owner))
    return count + copies.rowcount


async def _delete_mails(store: Store, condition: ColumnElement[bool]) -> int:
    return await _delete_in_steps(store, condition, messages, details, deliveries, kept_features)


async def _delete_in_steps(store: Store, condition: ColumnElement[bool], *tables: Table) -> int:
    query = select(tables[0].c.id).where(condition).limit(_DELETED_AT_ONCE)
    count = 0
    while True:
        ids = await store.scalars(query)
        if not ids:
            return count
        async with store.writing() as connection:
            for table in tables:
                await connection.execute(delete(table).where(table.c.id.in_(ids)))
        count += len(ids)


def _count_rows(entries: Iterable[HistoryEntry]) -> list[tuple[str, int, str, int]]:
    """Count verdicts by the hour, and accusing codes and senders by the day."""
    keys = []
    for entry in entries:
        hour, day = int(entry.time // HOUR * HOUR), int(entry.time // DAY * DAY)
        keys.append(("verdict", hour, entry.verdict))
        if entry.direction:
            name = f"{entry.direction} {entry.verdict}"
            keys.append(("direction", hour, name))
            keys += [("domain", hour, f"{name} {domain}") for domain in entry.local_domains]
        accusing = {reason.code: None for reason in entry.reasons if reason.hits > 0}
        keys += [("code", day, code) for code in list(accusing)[:_MAX_CODES]]
        if sender := (entry.author or entry.sender).lower():
            keys.append(("sender", day, sender))
            if entry.verdict not in (Verdict.HAM.value, Verdict.GRAY.value):
                keys.append(("spam_sender", day, sender))
    # The rows are sorted so that two writers lock them in the same order.
    return sorted((*key, count) for key, count in Counter(keys).items())


def _pack_reasons(reasons: Sequence[Reason]) -> list[list[Any]]:
    return [[r.code, r.stage, r.hits, r.weight, r.evidence, r.explanation] for r in reasons]


def _message_row(entry: HistoryEntry) -> tuple[Any, ...]:
    author, sender = entry.author.lower(), entry.sender.lower()
    senders = [author] if author == sender else [author, sender]
    return (
        *(entry.id, entry.time, entry.verdict, entry.score, _searched_codes(entry)),
        *(sender, author, entry.subject, subject_key(entry.subject)),
        "\n".join([address[: _MAX_KEY // 2] for address in senders]),
        *(entry.queue_id, entry.message_id, entry.client, entry.size),
        *(entry.direction, entry.login),
    )


def _searched_codes(entry: HistoryEntry) -> str:
    """The site's codes and, after a bar, any that only some user's verdict has."""
    codes = entry.codes
    others = [r.code for c in entry.deliveries for r in c.reasons or () if r.code not in codes]
    text = f" {' '.join(codes[:_MAX_CODES])} "
    return f"{text}| {' '.join(list(dict.fromkeys(others))[:_MAX_CODES])} " if others else text


def _facts(entry: HistoryEntry) -> dict[str, Any]:
    return {
        "reasons": _pack_reasons(entry.reasons),
        "author_name": entry.author_name,
        "kind": entry.kind,
        "links": entry.links,
        "milliseconds": entry.milliseconds,
    }


def _delivery_row(entry: HistoryEntry, copy: Delivery) -> tuple[Any, ...]:
    return (
        *(entry.id, entry.id, copy.recipient.lower(), copy.owner),
        *(copy.verdict, copy.score, copy.action, copy.reply),
        None if copy.reasons is None else _pack_reasons(copy.reasons),
    )


def _entry(row: Row[Any], facts: dict[str, Any], copies: list[Delivery]) -> HistoryEntry:
    columns = row._asdict()
    del columns["codes"], columns["subject_key"], columns["sender_key"]
    return HistoryEntry(
        **columns,
        deliveries=tuple(copies),
        reasons=unpack_reasons(facts["reasons"]),
        author_name=facts["author_name"],
        kind=facts["kind"],
        links=tuple((label, target) for label, target in facts["links"]),
        milliseconds=facts["milliseconds"],
    )
