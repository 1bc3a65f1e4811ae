"""What we found out about whether addresses exist. The mail checks and the logs share it."""

from dataclasses import asdict, dataclass
from enum import StrEnum

from sqlalchemy import Column, Float, Table, Text, delete, select

from proxy.settings import Settings
from proxy.store import revisions
from proxy.store.database import Store, put
from proxy.store.schema import AnyText, KeyText, metadata

TOPIC = "verifications"
"""Announced when an address becomes invalid, or stops being so."""
MAX_INVALID = 50_000

verifications = Table(
    "verifications",
    metadata,
    Column("address", KeyText, primary_key=True),
    Column("status", Text, nullable=False, index=True),
    Column("step", Text, nullable=False),
    Column("detail", AnyText, nullable=False),
    Column("expires", Float, nullable=False),
)


class Validity(StrEnum):
    VALID = "valid"
    INVALID = "invalid"
    UNKNOWN = "unknown"


class VerificationStep(StrEnum):
    """The steps of address verification, in order."""

    SYNTAX = "syntax"
    MAIL_HOST = "mail host"
    CONNECTION = "connection"
    HELO = "HELO"
    RCPT = "RCPT"


@dataclass(frozen=True, slots=True)
class Verification:
    """Whether an address exists, and how we found out."""

    address: str
    """In lower case."""
    status: Validity
    step: VerificationStep
    """The step that decided."""
    detail: str
    expires: float


async def save(store: Store, verification: Verification) -> None:
    async with store.writing() as connection:
        before = await connection.scalar(
            select(verifications.c.status).filter_by(address=verification.address)
        )
        await put(connection, verifications, asdict(verification))
        if Validity.INVALID in (before, verification.status):
            await revisions.bump(connection, TOPIC)


async def find(store: Store, address: str, now: float) -> Verification | None:
    query = select(verifications).filter_by(address=address.lower())
    if not (rows := await store.rows(query.where(verifications.c.expires > now))):
        return None
    row = rows[0]
    return Verification(
        row.address, Validity(row.status), VerificationStep(row.step), row.detail, row.expires
    )


async def invalid_addresses(store: Store, now: float) -> dict[str, float]:
    """The latest addresses found invalid, in lower case, and when each result expires."""
    query = (
        select(verifications.c.address, verifications.c.expires)
        .where(verifications.c.status == Validity.INVALID, verifications.c.expires > now)
        .order_by(verifications.c.expires.desc())
        .limit(MAX_INVALID)
    )
    return {row.address: row.expires for row in await store.rows(query)}


async def expire(store: Store, settings: Settings, now: float) -> int:
    return await store.write(delete(verifications).where(verifications.c.expires <= now))


async def erase_user(store: Store, owner: str) -> int:
    return await store.write(delete(verifications).filter_by(address=owner))
