"""Sends a quarantine summary, the list of their held mail, to each user who wants one."""

import math
from collections.abc import AsyncIterator
from dataclasses import dataclass

from proxy.delivery.next_hop import NextHop
from proxy.delivery.signer import Signer
from proxy.envelope import domain_of
from proxy.errors import TemporaryError
from proxy.i18n import Language
from proxy.local_users import LocalUsers
from proxy.mail import Address
from proxy.policy import load_policies
from proxy.responder import wording
from proxy.responder.addresses import OwnAddresses
from proxy.responder.composer import Composer
from proxy.responder.highlights import quoted, shown_sender
from proxy.settings import Settings
from proxy.store import owners, quarantine, release_links, summaries
from proxy.store.database import Store
from proxy.store.quarantine import HeldMail
from proxy.store.users import Profile, all_profiles
from proxy.times import DAY, readable

MAX_LISTED = 50
_WORDING_BY_OUTCOME = {
    "virus": wording.VIRUS,
    "banned": wording.BANNED,
    "limit": wording.UNCHECKED,
    "spam": wording.SPAM,
    "gray": wording.DOUBTFUL,
    "ham": wording.NOTHING_FOUND,
}


@dataclass(frozen=True, slots=True)
class SummaryResult:
    """What became of one user's quarantine summary."""

    user: str
    count: int
    """Their mails that were held since the summary before."""
    trouble: str | None = None
    """Why it was not sent. The next summary will then hold these mails too."""


async def send_summaries(
    settings: Settings, store: Store, *, dry_run: bool = False
) -> AsyncIterator[SummaryResult]:
    """Send each summary that is due. If one cannot be sent, the others still are."""
    local_users = await owners.local_users_of(settings, store)
    addresses = OwnAddresses(settings, local_users)
    policies = await load_policies(settings, store)
    async with NextHop(settings, Signer(store)) as next_hop:
        for profile in await _readers(settings, store, local_users):
            user = profile.owner
            if not local_users.is_own_domain(domain_of(user)):
                continue
            await owners.reassign_mail(store, local_users, user)
            since = await summaries.reached(store, user)
            held = await quarantine.search(store, user, since=since, limit=MAX_LISTED)
            if not held:
                continue
            count, trouble = await quarantine.count(store, user, since=since), None
            if not dry_run:
                contact = addresses.spell(settings.mailboxes.contact, user)
                composer = Composer(contact, user, Language(policies.of(profile).language))
                links = await _release_links(settings, store, user, held)
                summary = _write(settings, composer, held, count, links)
                trouble = await _hand_on(next_hop, user, summary)
                if not trouble:
                    await summaries.move(store, user, math.nextafter(held[0].time, math.inf))
            yield SummaryResult(user, count, trouble)


async def _readers(settings: Settings, store: Store, local_users: LocalUsers) -> list[Profile]:
    profiles = {profile.owner: profile for profile in await all_profiles(store)}
    if settings.summary.everyone:
        for owner in await quarantine.owners(store):
            await owners.reassign_mail(store, local_users, owner)
        profiles = {owner: Profile(owner) for owner in await quarantine.owners(store)} | profiles
    return [profile for profile in profiles.values() if profile.in_effect(settings).summary]


async def _release_links(
    settings: Settings, store: Store, user: str, held: list[HeldMail]
) -> dict[str, str]:
    """The URL that releases each mail that the user may release, by the mail's id."""
    if not (settings.summary.has_release_links and settings.web.url):
        return {}
    ids = [mail.id for mail in held if mail.is_free_to_release]
    tokens = await release_links.create(store, user, ids, settings.summary.link_days * DAY)
    return {key: f"{settings.web.url}/release?token={token}" for key, token in tokens.items()}


async def _hand_on(next_hop: NextHop, user: str, summary: bytes) -> str | None:
    try:
        said = await next_hop.submit(user, summary)
    except TemporaryError as error:
        return str(error)
    return None if said.accepted else f"the next hop said {said}"


def _write(
    settings: Settings, composer: Composer, held: list[HeldMail], count: int, links: dict[str, str]
) -> bytes:
    mails = [
        {
            "id": mail.id,
            "link": links.get(mail.id),
            "time": readable(mail.time, seconds=False),
            "sender": shown_sender(Address("", mail.author or mail.sender))
            or composer.say(wording.UNKNOWN_SENDER),
            "subject": quoted(mail.subject, 100) or composer.say(wording.NO_SUBJECT),
            "label": composer.say(_WORDING_BY_OUTCOME[mail.worst.outcome].label),
        }
        for mail in held
    ]
    return composer.write(
        "summary",
        composer.say(wording.SUMMARY_TITLE, count=count),
        mails=mails,
        more=count - len(held),
        console=settings.web.url and f"{settings.web.url.rstrip('/')}/quarantine",
        days=f"{settings.retention.quarantine_days:g}",
    )
