"""Changes a user's choices, and erases their data."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from proxy.errors import InputError
from proxy.i18n import N_, Language
from proxy.i18n.phrases import Phrase, suggestion, words_in
from proxy.local_users import LocalUsers
from proxy.pipeline.runner import open_pipeline
from proxy.responder import votes
from proxy.settings import Settings
from proxy.settings.domains import language_code
from proxy.store import accounts, owners, users, whole
from proxy.store.database import Store
from proxy.store.users import Profile

NAMED_WEIGHTS = ("auto", "off", "table")


async def find_user(settings: Settings, store: Store, address: str) -> str:
    """The user whose address this is. Their stored mail is under that name afterwards."""
    local_part, at, domain = address.strip().rpartition("@")
    if not (local_part and at and domain) or len(address.split()) > 1:
        raise InputError(f"{address!r} is not a mail address")
    return await owners.current_user(store, LocalUsers(settings), address)


async def change_profile(settings: Settings, store: Store, owner: str, **changes: Any) -> Profile:
    """Check and save some of a Profile's fields. None returns one to the site's value."""
    if "summary" in changes and (settings.summary.everyone or changes["summary"]):
        changes["summary_declined"] = not changes["summary"]
    profile = replace(await users.profile_of(store, owner), **changes)
    threshold = profile.threshold
    if threshold is not None and not (math.isfinite(threshold) and threshold > 0):
        raise InputError(
            Phrase("the threshold should be a number above 0, not {threshold}", threshold=threshold)
        )
    profile = replace(
        profile,
        language=language_named(profile.language),
        languages=languages_named(profile.languages),
        personal_weight=_weight(profile.personal_weight),
        wanted_kinds=tuple(dict.fromkeys(_kind(settings, kind) for kind in profile.wanted_kinds)),
    )
    await users.save_profile(store, profile)
    return profile


async def erase(settings: Settings, store: Store, owner: str) -> dict[str, int]:
    """Erase all of a user's data, and count the rows by subject."""
    # Their reports go first, since the site's model may have learnt from their copies.
    async with open_pipeline(settings, store) as pipeline:
        local_users = pipeline.site.local_users
        await votes.withdraw(pipeline.site, owner)
    erased = await whole.erase_user(store, owner)
    # The account's domain may be spelt in Unicode, unlike the owner's.
    if account := local_users.account_of(owner):
        erased["accounts"] += await accounts.remove(store, account)
    return {subject: count for subject, count in erased.items() if count}


def language_named(spelling: str | None) -> str | None:
    if not spelling:
        return None
    for language in Language:
        if language.lower() == spelling.strip().lower().replace("-", "_"):
            return language.value
    raise InputError(f"the language should be one of {', '.join(Language)}, not {spelling!r}")


def languages_named(texts: Iterable[str]) -> tuple[str, ...]:
    """The language codes in some texts, each of which may hold several."""
    try:
        return tuple(dict.fromkeys(map(language_code, words_in(texts))))
    except ValueError:
        raise InputError(N_("Give languages as codes, such as en or zh.")) from None


def _weight(spelling: object) -> str:
    text = str(spelling).strip().lower()
    if text in NAMED_WEIGHTS:
        return text
    try:
        if 0 <= (number := float(text)) <= 1:
            return f"{number:g}"
    except ValueError:
        pass
    choices = ", ".join(NAMED_WEIGHTS)
    raise InputError(
        Phrase(
            "the personal weight should be {choices} or from 0 to 1, not {text!r}",
            choices=choices,
            text=text,
        )
    )


def _kind(settings: Settings, spelling: str) -> str:
    kind, kinds = spelling.strip().lower(), settings.learn.kinds
    if kind not in kinds:
        advice = suggestion(kind, kinds) or f"; the kinds are {', '.join(kinds)}"
        raise InputError(f"there is no kind of spam called {spelling!r}{advice}")
    return kind
