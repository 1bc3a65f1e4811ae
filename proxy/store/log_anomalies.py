"""What log analysis has found, on every server, and how much each account usually sends."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import islice

from sqlalchemy import JSON, Column, Float, Integer, Table, Text, delete, func, select

from proxy.settings import Settings
from proxy.store.database import Store, upsert
from proxy.store.redaction import redact
from proxy.store.schema import AnyText, KeyText, metadata
from proxy.times import DAY

_ASKED_AT_ONCE = 500

log_anomalies = Table(
    "log_anomalies",
    metadata,
    Column("owner", KeyText, primary_key=True),
    Column("source", KeyText, primary_key=True),
    Column("code", Text, primary_key=True),
    Column("server", KeyText, primary_key=True),
    Column("first", Float, primary_key=True),
    Column("last", Float, nullable=False, index=True),
    Column("count", Integer, nullable=False),
    Column("sentence", AnyText, nullable=False),
    Column("evidence", JSON, nullable=False),
    Column("client", AnyText),
    Column("recorded", Float, nullable=False),
)

log_usage = Table(
    "log_usage",
    metadata,
    Column("account", AnyText, primary_key=True),
    Column("day", Integer, primary_key=True),
    Column("peak", Float, nullable=False),
)


@dataclass(frozen=True, slots=True, order=True)
class Sighting:
    """Where and when a source was anomalous."""

    first: float
    last: float
    server: str
    code: str


@dataclass(slots=True)
class Anomaly:
    """What one rule found against one source on one server."""

    code: str
    source: str
    """The address, account, IP, network or server that it is about."""
    server: str
    first: float
    last: float
    count: int
    sentence: str
    """In English; also the key into the catalogues."""
    evidence: list[str]
    """The first of the lines that prove it."""
    client: str | None = None
    """The IP address behind it, if there was only one."""
    also: tuple[Sighting, ...] = ()
    """The same source on other servers, or earlier."""
    blocked: bool = False
    spared: str | None = None
    """Why the client is not blocked, though the rule would; a key into the catalogues."""
    urgent: bool = False
    """An account may have been broken into."""


_STORED = [field.name for field in fields(Anomaly) if field.name in log_anomalies.c]


async def record(store: Store, owner: str, anomalies: Sequence[Anomaly], now: float) -> None:
    """Store anomalies. A stored one is updated only if the new count is at least as high."""
    rows = [
        {name: getattr(anomaly, name) for name in _STORED} | {"owner": owner, "recorded": now}
        for anomaly in anomalies
    ]
    statement = upsert(store, log_anomalies)
    changing = ("last", "count", "evidence", "client", "recorded")
    statement = statement.on_conflict_do_update(
        index_elements=list(log_anomalies.primary_key),
        set_={name: statement.excluded[name] for name in changing},
        where=statement.excluded["count"] >= log_anomalies.c["count"],
    )
    for start in range(0, len(rows), _ASKED_AT_ONCE):
        await store.write(statement, rows[start : start + _ASKED_AT_ONCE])


async def latest(
    store: Store,
    owner: str,
    *,
    since: float = 0,
    source: str | None = None,
    code: str | None = None,
    limit: int = 200,
) -> list[Anomaly]:
    table = log_anomalies.c
    query = select(*(table[name] for name in _STORED)).filter_by(owner=owner)
    if code:
        query = query.filter_by(code=code)
    if source:
        query = query.where((table.source == source.lower()) | (table.client == source.lower()))
    query = query.where(table["last"] >= since).order_by(table["last"].desc(), table.source)
    return [Anomaly(**row._asdict()) for row in await store.rows(query.limit(limit))]


async def sightings_of(
    store: Store, owner: str, sources: Collection[str]
) -> dict[str, set[Sighting]]:
    found: dict[str, set[Sighting]] = {}
    columns = (log_anomalies.c[name] for name in ("source", *Sighting.__slots__))
    query = select(*columns).filter_by(owner=owner)
    waiting = iter(sources)
    async with store.reading() as connection:
        while some := list(islice(waiting, _ASKED_AT_ONCE)):
            rows = await connection.execute(query.where(log_anomalies.c.source.in_(some)))
            for source, *where_and_when in rows:
                found.setdefault(source, set()).add(Sighting(*where_and_when))
    return found


async def record_usage(store: Store, peaks: Mapping[tuple[str, int], float]) -> None:
    """Store the recipients in each account's busiest hour, by day since the epoch."""
    if rows := [{"account": name, "day": day, "peak": peak} for (name, day), peak in peaks.items()]:
        statement = upsert(store, log_usage)
        peak = statement.excluded.peak
        statement = statement.on_conflict_do_update(
            index_elements=["account", "day"], set_={"peak": peak}, where=peak > log_usage.c.peak
        )
        await store.write(statement, rows)


async def usage_before(store: Store, moment: float) -> dict[str, float]:
    """The recipients in each account's busiest hour, on the days before that one."""
    query = select(log_usage.c.account, func.max(log_usage.c.peak)).group_by(log_usage.c.account)
    rows = await store.rows(query.where(log_usage.c.day < int(moment // DAY)))
    return {row[0]: row[1] for row in rows}


async def expire(store: Store, settings: Settings, now: float) -> int:
    cutoff = now - settings.retention.log_report_days * DAY
    async with store.writing() as connection:
        await connection.execute(delete(log_usage).where(log_usage.c.day < int(cutoff // DAY)))
        old = delete(log_anomalies).where(log_anomalies.c.recorded < cutoff)
        return (await connection.execute(old)).rowcount


async def erase_user(store: Store, owner: str) -> int:
    """Remove the anomalies that the user uploaded or caused, and redact the others."""
    table, (name, _, domain) = log_anomalies.c, owner.rpartition("@")
    tagged = table.source.startswith(f"{name}+", autoescape=True)
    tagged &= table.source.endswith(f"@{domain}", autoescape=True)
    theirs = (table.owner == owner) | (table.source == owner) | tagged
    async with store.writing() as connection:
        await connection.execute(delete(log_usage).filter_by(account=owner))
        count = (await connection.execute(delete(log_anomalies).where(theirs))).rowcount
        return count + await redact(connection, table.evidence, owner)
