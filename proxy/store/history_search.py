"""Finds mail in the history. With an `owner`, nothing of anyone else's copy is ever returned."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import ColumnElement, Select, or_, select

from proxy.findings import Reason
from proxy.store.database import Store
from proxy.store.history import (
    Entry,
    deliveries,
    details,
    entries_of,
    messages,
    subject_key,
    unpack_reasons,
)

_READ_AT_ONCE = 500


@dataclass(frozen=True, slots=True)
class Query:
    owner: str | None = None
    """Only this user's mail, as they saw it."""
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


async def search(store: Store, query: Query) -> list[Entry]:
    """Newest first."""
    return await _find(store, query)


async def get(store: Store, mail_id: str, owner: str | None = None) -> Entry | None:
    found = await _find(store, Query(owner), messages.c.id == mail_id)
    return found[0] if found else None


async def find_original(
    store: Store,
    owner: str,
    *,
    message_ids: Sequence[str] = (),
    author: str = "",
    subject: str = "",
    near: float | None = None,
) -> Entry | None:
    """The mail that this user is forwarding: by Message-ID, else by sender, subject and time."""
    # The last of References is the mail that was forwarded; the others are its thread.
    for message_id in reversed(message_ids[-5:]):
        same_id = messages.c.message_id == _bare(message_id)
        if found := await _find(store, Query(owner, limit=1), same_id):
            return found[0]
    if not author:
        return None
    alike = [messages.c.author == author.lower(), messages.c.subject_key == subject_key(subject)]
    if near is not None:  # A forward's date has often lost its time zone.
        alike.append(messages.c.time.between(near - 86400, near + 86400))
    found = await _find(store, Query(owner, limit=20), *alike)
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
        async with store.reading() as connection:
            rows = (await connection.execute(page.limit(min(limit, _READ_AT_ONCE)))).all()
        if not rows:
            return
        yield [(row.id, unpack_reasons(row.facts["reasons"])) for row in rows]
        limit -= len(rows)
        page = query.where(messages.c.number < rows[-1].number)


def _matching(query: Query, conditions: Sequence[ColumnElement[bool]]) -> Select[Any]:
    """Only the mails' numbers, which an index can give without the table."""
    of_mail = list(conditions)
    of_copy: list[ColumnElement[bool]] = []
    if query.owner is not None:
        # An outside recipient's copy has an empty owner, and is nobody's to see.
        of_copy += [deliveries.c.owner == query.owner, deliveries.c.owner != ""]
    if query.recipient:
        part = query.recipient.strip().lower()
        of_copy.append(deliveries.c.recipient.contains(part, autoescape=True))
    if query.verdict and query.owner is not None:
        of_copy.append(deliveries.c.verdict == query.verdict)
    elif query.verdict:
        of_mail.append(messages.c.verdict == query.verdict)
    if query.sender:
        part = query.sender.strip().lower()
        of_mail.append(messages.c.sender_key.contains(part, autoescape=True))
    if query.subject:
        of_mail.append(messages.c.subject_key.contains(subject_key(query.subject), autoescape=True))
    if query.code:
        of_mail.append(
            messages.c.codes.contains(f" {query.code.strip().upper()} ", autoescape=True)
        )
    if query.id:
        ids = (messages.c.id, messages.c.queue_id, messages.c.message_id)
        of_mail.append(or_(*(column == _bare(query.id) for column in ids)))
    time = messages.c.time + 0  # Or the planner reads the whole range by its index, and sorts it.
    if query.since is not None:
        of_mail.append(time >= query.since)
    if query.until is not None:
        of_mail.append(time < query.until)
    if of_copy and of_mail:
        of_copy.append(deliveries.c.number == messages.c.number)
    number = deliveries.c.number if of_copy else messages.c.number
    numbers = select(number).where(*of_mail, *of_copy).distinct()
    if query.before is not None:
        numbers = numbers.where(number < query.before)
    return numbers.order_by(number.desc()).limit(query.limit)


async def _find(store: Store, query: Query, *conditions: ColumnElement[bool]) -> list[Entry]:
    async with store.reading() as connection:
        numbers = (await connection.scalars(_matching(query, conditions))).all()
        whole = select(messages).where(messages.c.number.in_(numbers))
        rows = await connection.execute(whole.order_by(messages.c.number.desc()))
        entries = await entries_of(connection, rows.all())
    owner = query.owner
    return entries if owner is None else [_as_seen_by(owner, entry) for entry in entries]


def _as_seen_by(owner: str, entry: Entry) -> Entry:
    own = tuple(copy for copy in entry.deliveries if copy.owner == owner)
    reasons = entry.reasons if own[0].reasons is None else own[0].reasons
    return replace(
        entry, deliveries=own, verdict=own[0].verdict, score=own[0].score, reasons=reasons
    )


def _bare(message_id: str) -> str:
    return message_id.strip().strip("<>").replace("\0", "")
