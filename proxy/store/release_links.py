"""The links in quarantine summaries. Each releases one user's copy of one mail."""

import hashlib
import secrets
import time
from collections.abc import Collection

from sqlalchemy import Column, Float, Table, Text, delete, insert, select

from proxy.settings import Settings
from proxy.store.database import Store
from proxy.store.schema import AnyText, metadata

release_links = Table(
    "release_links",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("mail_id", Text, nullable=False),
    Column("owner", AnyText, nullable=False),
    Column("expires", Float, nullable=False),
)


async def create(
    store: Store, owner: str, mail_ids: Collection[str], seconds: float
) -> dict[str, str]:
    """Make a token for each mail. Only its digest is kept."""
    tokens = {mail_id: secrets.token_hex(16) for mail_id in mail_ids}
    common = {"owner": owner, "expires": time.time() + seconds}
    rows = [common | {"mail_id": key, "digest": _digest(token)} for key, token in tokens.items()]
    if rows:
        await store.write(insert(release_links).values(rows))
    return tokens


async def find(store: Store, token: str) -> tuple[str, str] | None:
    """The mail's id and the user, unless the token is unknown or has expired."""
    query = select(release_links.c.mail_id, release_links.c.owner).filter_by(digest=_digest(token))
    rows = await store.rows(query.where(release_links.c.expires > time.time()))
    return (rows[0].mail_id, rows[0].owner) if rows else None


async def expire(store: Store, settings: Settings, now: float) -> int:
    return await store.write(delete(release_links).where(release_links.c.expires <= now))


async def erase_user(store: Store, owner: str) -> int:
    return await store.write(delete(release_links).filter_by(owner=owner))


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
