"""Finds mail in the history. With an `owner`, nothing of anyone else's copy is ever returned."""

from collections.abc import AsyncIterator, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from sqlalchemy import (
    ColumnElement,
    CompoundSelect,
    Select,
    Text,
    case,
    cast,
    desc,
    exists,
    func,
    intersect,
    or_,
    select,
)

from proxy.envelope import Direction, parse_ip
from proxy.findings import Reason, Verdict
from proxy.store.database import Store
from proxy.store.history import (
    HistoryEntry,
    counts,
    deliveries,
    details,
    entries_of,
    messages,
    subject_key,
    unpack_reasons,
)
from proxy.store.scope import Scope, in_domain, is_within, within
from proxy.times import DAY, HOUR

Condition = ColumnElement[bool]

_READ_AT_ONCE = 500
_FROM_OWN_USER = messages.c.direction != Direction.INCOMING.value


@dataclass(frozen=True, slots=True)
class HistoryQuery:
    """The conditions of a search. Those that are left empty do not apply."""

    owner: Scope | None = None
    """Only the mail of this user or these domains, as they saw it."""
    sender: str = ""
    """Part of the envelope sender or of From."""
    recipient: str = ""
    subject: str = ""
    id: str = ""
    """Our id, Postfix's queue id, or the Message-ID."""
    code: str = ""
    verdict: str = ""
    since: float | None = None
    until: float | None = None
    before: int | None = None
    """The `number` of the last entry of the page before."""
    limit: int = 50
    direction: str = ""
    domain: str = ""
    """That of a local recipient, or of a sender who is our own user."""
    client: str = ""
    """An IP address, or the start of one."""
    login: str = ""
    """Part of it."""


class TrafficCount(NamedTuple):
    direction: str
    verdict: str
    domain: str
    """Empty in a count for the whole site."""
    mails: int


async def search(store: Store, query: HistoryQuery) -> list[HistoryEntry]:
    """Return the matching entries, newest first."""
    if query.owner is not None and (query.login or query.direction == Direction.OUTGOING):
        return []  # `_as_seen_by` hides both from a recipient.
    return await _find(store, query)


async def get(store: Store, mail_id: str, owner: Scope | None = None) -> HistoryEntry | None:
    found = await _find(store, HistoryQuery(owner), messages.c.id == mail_id)
    return found[0] if found else None


async def find_original(
    store: Store,
    owner: str,
    *,
    message_ids: Sequence[str] = (),
    author: str = "",
    subject: str = "",
    near: float | None = None,
) -> HistoryEntry | None:
    """The mail that this user is forwarding: by Message-ID, else by sender, subject and time."""
    # The last of References is the mail that was forwarded; the others are its thread.
    for message_id in reversed(message_ids[-5:]):
        same_id = messages.c.message_id == _bare(message_id)
        if found := await _find(store, HistoryQuery(owner, limit=1), same_id):
            return found[0]
    if not author:
        return None
    alike = [messages.c.author == author.lower(), messages.c.subject_key == subject_key(subject)]
    if near is not None:  # A forward's date has often lost its time zone.
        alike.append(messages.c.time.between(near - DAY, near + DAY))
    found = await _find(store, HistoryQuery(owner, limit=20), *alike)
    if near is not None:
        found.sort(key=lambda entry: abs(entry.time - near))
    return found[0] if found else None


async def reasons_since(
    store: Store, since: float, limit: int
) -> AsyncIterator[list[tuple[str, tuple[Reason, ...]]]]:
    """Batches of (id, the site's reasons), newest first."""
    query = select(messages.c.number, messages.c.id, details.c.facts)
    query = query.join(details, details.c.id == messages.c.id).where(messages.c.time >= since)
    query = page = query.order_by(messages.c.number.desc())
    while limit > 0:
        rows = await store.rows(page.limit(min(limit, _READ_AT_ONCE)))
        if not rows:
            return
        yield [(row.id, unpack_reasons(row.facts["reasons"])) for row in rows]
        limit -= len(rows)
        page = query.where(messages.c.number < rows[-1].number)


async def verdicts_by_hour(store: Store, since: float) -> list[tuple[int, str, int]]:
    """The start of the hour, a verdict, and its number of mails; oldest first."""
    query = select(counts.c.start, counts.c.name, counts.c.mails).order_by(counts.c.start)
    query = query.where(counts.c.counted == "verdict", counts.c.start > int(since) - HOUR)
    return [(row.start, row.name, row.mails) for row in await store.rows(query)]


async def traffic(
    store: Store, split: Literal["direction", "domain"], since: float
) -> list[TrafficCount]:
    """Mails by direction and verdict, for the whole site or for each local domain."""
    query = select(counts.c.name, func.sum(counts.c.mails)).group_by(counts.c.name)
    query = query.where(counts.c.counted == split, counts.c.start > int(since) - HOUR)
    found = []
    for name, mails in await store.rows(query):
        direction, verdict, *domain = name.split(" ", 2)
        found.append(TrafficCount(direction, verdict, "".join(domain), int(mails)))
    return found


async def top(
    store: Store,
    ranking: Literal["code", "sender", "spam_sender"],
    since: float,
    limit: int = 10,
    without: Collection[str] = (),
) -> list[tuple[str, int]]:
    """The most frequent codes or senders, from the start of the UTC day that holds `since`."""
    total = func.sum(counts.c.mails).label("total")
    query = select(counts.c.name, total).group_by(counts.c.name)
    query = query.where(counts.c.counted == ranking, counts.c.start > int(since) - DAY)
    query = query.where(counts.c.name.not_in(without))
    rows = await store.rows(query.order_by(total.desc(), counts.c.name).limit(limit))
    return [(row.name, int(row.total)) for row in rows]


async def recent_recipients(store: Store, limit: int = 20_000) -> list[str]:
    query = select(deliveries.c.recipient).order_by(deliveries.c.number.desc())
    return await store.scalars(query.limit(limit))


def _numbers(
    query: HistoryQuery, conditions: Sequence[Condition], *, is_sqlite: bool
) -> Select[Any] | CompoundSelect[Any]:
    """Only the mails' numbers, which an index can give without the table."""
    texts, of_mail, of_copy = _texts(query), [*conditions, *_of_mail(query)], _of_copy(query)
    narrow = bool(conditions or query.id) or query.owner is not None
    if is_sqlite and not narrow and len(texts) + len(of_copy) > 1:
        # No index holds two texts. SQLite reads one for each, side by side, and stops with the
        # page or with the first index that ends. PostgreSQL would read each to its end.
        each = [_where(query, [text, *of_mail], []) for text in texts]
        each += [_where(query, [], of_copy)] if of_copy else []
        return intersect(*each).order_by(desc("number")).limit(query.limit)
    numbers = _where(query, [*texts, *of_mail], of_copy).distinct()
    return numbers.order_by(numbers.selected_columns.number.desc()).limit(query.limit)


def _where(query: HistoryQuery, of_mail: list[Condition], of_copy: list[Condition]) -> Select[Any]:
    number = deliveries.c.number if of_copy else messages.c.number
    numbers = select(number).where(*of_mail, *of_copy)
    if of_copy and of_mail:
        numbers = numbers.where(deliveries.c.number == messages.c.number)
    return numbers if query.before is None else numbers.where(number < query.before)


def _texts(query: HistoryQuery) -> list[Condition]:
    """The conditions that must read a text of every mail."""
    texts = []
    if query.sender:
        texts.append(_has(messages.c.sender_key, query.sender.strip().lower()))
    if query.subject:
        texts.append(_has(messages.c.subject_key, subject_key(query.subject)))
    if code := query.code.strip().upper():
        texts.append(_has(messages.c.codes, f" {code} "))
        if query.owner is not None:
            texts.append(_in_own_verdict(code))
    return texts


def _in_own_verdict(code: str) -> Condition:
    """Match a code in this user's own reasons. In `codes`, users' codes follow a bar."""
    for_others = messages.c.codes.like(f"%|% {code.replace('_', '/_')} %", escape="/")
    in_theirs = _has(cast(deliveries.c.reasons, Text), f'["{code}",')
    return case((deliveries.c.reasons.is_(None), ~for_others), else_=in_theirs)


def _of_mail(query: HistoryQuery) -> list[Condition]:
    conditions = []
    if query.verdict and query.owner is None:
        conditions.append(messages.c.verdict == query.verdict)
    if query.id:
        ids = (messages.c.id, messages.c.queue_id, messages.c.message_id)
        conditions.append(or_(*(column == _bare(query.id) for column in ids)))
    if query.owner is not None and query.direction == Direction.INTERNAL:
        conditions.append(_FROM_OWN_USER)
    elif query.direction:
        conditions.append(messages.c.direction == query.direction)
    if query.domain.strip():
        conditions.append(_of_domain(query.domain, query.owner))
    if client := query.client.strip().strip("[]").lower():
        whole = parse_ip(client)
        starts = messages.c.client.startswith(client, autoescape=True)
        conditions.append(messages.c.client == str(whole) if whole else starts)
    if login := query.login.strip().lower():
        conditions.append(_has(messages.c.login, login))
    time = messages.c.time + 0  # Adding 0 keeps the planner from sorting by the time index.
    if query.since is not None:
        conditions.append(time >= query.since)
    if query.until is not None:
        conditions.append(time < query.until)
    return conditions


def _of_domain(domain: str, owner: Scope | None) -> Condition:
    copy = deliveries.alias().c
    seen = copy.owner != "" if owner is None else within(copy.owner, owner)
    received = exists().where(
        copy.number == messages.c.number, in_domain(copy.recipient, domain), seen
    )
    return (_FROM_OWN_USER & in_domain(messages.c.sender, domain)) | received


def _of_copy(query: HistoryQuery) -> list[Condition]:
    conditions = []
    if query.owner is not None:
        # An outside recipient's copy has an empty owner, and is nobody's to see.
        conditions += [within(deliveries.c.owner, query.owner), deliveries.c.owner != ""]
        if query.verdict:
            conditions.append(deliveries.c.verdict == query.verdict)
    if query.recipient:
        conditions.append(_has(deliveries.c.recipient, query.recipient.strip().lower()))
    return conditions


def _has(column: ColumnElement[str], part: str) -> Condition:
    return column.contains(part, autoescape=True)


async def _find(store: Store, query: HistoryQuery, *conditions: Condition) -> list[HistoryEntry]:
    matching = _numbers(query, conditions, is_sqlite=store.is_sqlite)
    async with store.reading() as connection:
        numbers = (await connection.scalars(matching)).all()
        whole = select(messages).where(messages.c.number.in_(numbers))
        rows = await connection.execute(whole.order_by(messages.c.number.desc()))
        entries = await entries_of(connection, rows.all())
    owner = query.owner
    return entries if owner is None else [_as_seen_by(owner, entry) for entry in entries]


def _as_seen_by(owner: Scope, entry: HistoryEntry) -> HistoryEntry:
    """The entry with the reader's copies only, and the verdict of the gravest of those."""
    own = tuple(copy for copy in entry.deliveries if is_within(copy.owner, owner))
    gravest = max(own, key=lambda copy: list(Verdict).index(Verdict(copy.verdict)))
    reasons = entry.reasons if gravest.reasons is None else gravest.reasons
    # "Outgoing" would tell a local recipient that the mail went to outsiders too.
    direction = Direction.INTERNAL if entry.direction == Direction.OUTGOING else entry.direction
    entry = replace(entry, direction=direction, login=None)
    return replace(
        entry, deliveries=own, verdict=gravest.verdict, score=gravest.score, reasons=reasons
    )


def _bare(message_id: str) -> str:
    return message_id.strip().strip("<>").replace("\0", "")
