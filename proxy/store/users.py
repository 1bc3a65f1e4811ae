"""Each user's own choices."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from sqlalchemy import JSON, Boolean, Column, Float, Row, Table, Text, select

from proxy.settings import Settings
from proxy.store import revisions
from proxy.store.database import Store, put
from proxy.store.schema import AnyText, metadata

TOPIC = "users"

profiles = Table(
    "profiles",
    metadata,
    Column("owner", AnyText, primary_key=True),
    Column("threshold", Float),
    Column("language", Text),
    Column("personal_weight", Text, nullable=False),
    Column("wanted_kinds", JSON, nullable=False),
    Column("summary", Boolean, nullable=False),
    Column("block_reported", Boolean, nullable=False),
    Column("languages", JSON),
    Column("summary_declined", Boolean),
)


@dataclass(frozen=True, slots=True)
class Profile:
    """A user's preferences. None means their domain's value, or the site's."""

    owner: str
    """The user, as `LocalUsers.user_of` spells them."""
    threshold: float | None = None
    language: str | None = None
    personal_weight: str = "auto"
    """`auto`, `off`, `table` for the classic one, or a number from 0 to 1."""
    wanted_kinds: tuple[str, ...] = ()
    """Kinds of spam that this user does not want filtered."""
    summary: bool = False
    """They get the quarantine summary."""
    block_reported: bool = False
    """Marking a mail as spam adds its sender to their block list."""
    languages: tuple[str, ...] = ()
    """The languages of their good mail. Empty: those of their domain, or of the site."""
    summary_declined: bool = False
    """They switched the summary off while it was on for everyone."""

    def in_effect(self, settings: Settings) -> "Profile":
        """The same, with `summary` on if they get it only because everyone does."""
        by_default = settings.summary.everyone and not self.summary_declined
        return replace(self, summary=self.summary or by_default)


async def profile_of(store: Store, owner: str) -> Profile:
    rows = await store.rows(select(profiles).where(profiles.c.owner == owner))
    return _profile(rows[0]) if rows else Profile(owner)


async def all_profiles(store: Store) -> list[Profile]:
    """The users who have chosen anything."""
    rows = await store.rows(select(profiles).order_by(profiles.c.owner))
    return [_profile(row) for row in rows]


async def save_profile(store: Store, profile: Profile) -> None:
    async with store.writing() as connection:
        await put(connection, profiles, asdict(profile))
        await revisions.bump(connection, TOPIC)


async def erase_user(store: Store, owner: str) -> int:
    async with store.writing() as connection:
        erased = await connection.execute(profiles.delete().where(profiles.c.owner == owner))
        await revisions.bump(connection, TOPIC)
    return erased.rowcount


def _profile(row: Row[tuple[object, ...]]) -> Profile:
    kinds, languages = tuple(row.wanted_kinds), tuple(row.languages or ())
    plain: dict[str, Any] = row._asdict() | {"summary_declined": bool(row.summary_declined)}
    return replace(Profile(**plain), wanted_kinds=kinds, languages=languages)
