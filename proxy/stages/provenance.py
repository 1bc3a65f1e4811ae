"""What is proven about a mail, and what this site knows of its sender.

What a sender writes may accuse a mail, but only these facts may excuse it. They are worked out
once a mail. The auth stage reports each as a finding, and the sets of codes below name them, so a
code says `excused_by=provenance.KNOWN_SENDER` and keeps no test of its own.
"""

import asyncio
import re
import time
from dataclasses import dataclass, replace

import structlog

from proxy.auth.results import Authentication, Result, are_aligned, organisation_of
from proxy.auth.results_field import parse_results
from proxy.auth.srs import is_rewritten
from proxy.clients.dns import DnsFailure, Resolver, dns_name
from proxy.envelope import domain_of
from proxy.errors import TemporaryError
from proxy.stages.authentication import UNCHECKED, authentication_of
from proxy.stages.base import Case, portable
from proxy.store import correspondents

STAGE = "auth"
"""The stage that establishes the provenance. The pipeline lets the others inspect after it."""

PROVEN_ORIGIN = frozenset({"AUTH_ALIGNED", "AUTH_ARC_TRUSTED", "AUTH_KNOWN_LIST"})
"""From is genuine, or a party that the site trusts explains why that cannot be shown.

Anyone can authenticate a new domain, so this excuses only findings about who sent a mail.
"""
CORRESPONDENT = frozenset({"AUTH_CORRESPONDENT"})
"""From is genuine, and one of our users has written to that address."""
KNOWN_SENDER = CORRESPONDENT | {"AUTH_REPLY", "AUTH_KNOWN_LIST"}
"""A correspondent, an answer to this recipient, or a list to which our users write."""
OWN_SITE = frozenset({"LINK_ALL_OWN", "LINK_OWN_NAME"})
"""From is genuine, the name is that domain's, and no link leads to a third party."""

_MAX_REFERENCES = 5
_REPORTERS = frozenset({"root", "logwatch", "logcheck", "fail2ban"})
_LIST_POST = re.compile(r"<mailto:([^<>?\s]+@[^<>?\s]+)", re.IGNORECASE)

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Provenance:
    """The facts. Without DNS and without a trusted server, few of them can hold."""

    own_user: bool = False
    authentication: Authentication = UNCHECKED
    sealer: str | None = None
    """A forwarder that the operator trusts, and that found From genuine (ARC)."""
    forwarder: str | None = None
    """A domain that proved its name, and says that it forwards the mail. Anyone can do both."""
    list_id: str | None = None
    """A list that proved its name. Anyone can run one."""
    is_known_list: bool = False
    """Our users write to that list, or it brings back a mail of theirs."""
    correspondents: frozenset[str] = frozenset()
    """Our users who have written to the author, who is genuine."""
    answered: frozenset[str] = frozenset()
    """Our users whose mail this one answers."""

    @property
    def author_proven(self) -> bool:
        return self.own_user or self.authentication.aligned or self.sealer is not None

    @property
    def author_signed(self) -> bool:
        """Whether signatures alone prove From. Only they hold once a mail is saved or attached."""
        return replace(self.authentication, spf=None).aligned or self.sealer is not None

    @property
    def is_known_sender(self) -> bool:
        return bool(self.correspondents or self.answered or self.is_known_list)

    @property
    def author_unchecked(self) -> bool:
        """Whether From could be neither proven nor found unproven.

        That is so without DNS, when From's domain has no DMARC record, or when its name servers
        fail. A forger can make their own name servers fail, so no other failure counts.
        """
        dmarc = self.authentication.dmarc
        silent = dmarc is not None and dmarc.result in (Result.NONE, Result.TEMPERROR)
        return not self.author_proven and (silent or not self.authentication.checked)

    @property
    def author_unproven(self) -> bool:
        """Whether the checks ran to their end, and From's domain had vouched in none of them."""
        dmarc = self.authentication.dmarc
        finished = self.authentication.spf and not (dmarc and dmarc.result is Result.TEMPERROR)
        return bool(finished) and not self.author_proven


def provenance_of(case: Case) -> Provenance:
    """What has been established so far. With the auth stage off, that is only whose mail it is."""
    return (
        case.already(_with_site_knowledge)
        or case.already(_proven)
        or Provenance(case.origin.own_user)
    )


def lacks_site_knowledge(case: Case) -> bool:
    """Whether the store failed to say if our users know the sender or the list."""
    return case.has_failed(_with_site_knowledge)


async def establish(case: Case, *, has_correspondents: bool) -> Provenance:
    if has_correspondents and not case.origin.own_user:
        try:
            return await case.fetched(_with_site_knowledge)
        except TemporaryError as error:  # The proofs must stand, since they excuse good mail.
            log.warning("cannot look up correspondents", error=str(error))
    return await case.fetched(_proven)


@portable
async def _proven(case: Case) -> Provenance:
    authentication, sender = await authentication_of(case), case.origin.sender or ""
    forwards = is_rewritten(sender) and authentication.proves(domain_of(sender))
    return Provenance(
        case.origin.own_user,
        authentication,
        sealer=_vouching_sealer(case, authentication),
        forwarder=domain_of(sender) if forwards else None,
        list_id=_proven_list(case, authentication),
    )


@portable
async def _with_site_knowledge(case: Case) -> Provenance:
    proven, message, store = await case.fetched(_proven), case.message, case.site.store
    is_known_list = await _is_known_list(case, proven.authentication)
    writers: set[str] = set()
    if proven.author_proven:
        writers = await correspondents.who_wrote_to(store, message.author.address)
    # A Message-ID is no secret, so it does not outweigh the From domain's warning.
    dmarc = proven.authentication.dmarc
    refused = dmarc and dmarc.result is Result.FAIL and dmarc.policy != "none"
    answered: set[str] = set()
    if message.references and (not refused or is_known_list or proven.author_proven):
        references = message.references[:_MAX_REFERENCES]
        answered = await correspondents.who_sent(store, references, time.time())
    return replace(
        proven,
        is_known_list=is_known_list,
        correspondents=frozenset(writers),
        answered=frozenset(answered),
    )


async def offers_no_proof(resolver: Resolver, domain: str) -> bool:
    """Whether neither the domain nor its organisation has an SPF or DMARC record."""
    domains = {domain, organisation_of(domain)}
    names = [prefix + each for each in domains for prefix in ("", "_dmarc.")]
    try:
        answers = await asyncio.gather(*(resolver.lookup(name, "TXT") for name in names))
    except DnsFailure:
        return False
    texts = (record.lower().replace(" ", "") for records in answers for record in records)
    return not any(text.startswith(("v=spf1", "v=dmarc1")) for text in texts)


def _vouching_sealer(case: Case, authentication: Authentication) -> str | None:
    trusted = set(map(dns_name, case.site.settings.auth.trusted_sealers))
    for seal in authentication.arc.seals if authentication.arc else ():
        if seal.domain not in trusted:
            break  # It may have changed the mail, so what earlier sealers saw means nothing.
        dmarc = parse_results([seal.results]).dmarc
        if dmarc and dmarc.result is Result.PASS and dmarc.domain == authentication.author:
            return seal.domain
    return None


def _proven_list(case: Case, authentication: Authentication) -> str | None:
    headers = case.message.headers
    list_id = headers.raw("list-id").rpartition("<")[2].strip("> ")
    # A newsletter has a List-Id too, but passes nobody else's mail on.
    passes_on = "list-post" in headers or not are_aligned(list_id, authentication.author or "")
    return list_id if list_id and passes_on and authentication.proves(list_id) else None


async def _is_known_list(case: Case, authentication: Authentication) -> bool:
    """Whether it is a post of a list that our users write to, and that has proved its name."""
    message, store = case.message, case.site.store
    if not (posting := _LIST_POST.search(message.headers.raw("list-post")[:500])):
        return False
    address, sender = posting[1].lower(), case.origin.sender or ""
    if not await correspondents.who_wrote_to(store, address):
        return False
    # At a provider that has many users, proof of the domain says nothing of the list. So the
    # envelope must be the list's own: `dev-bounces@` or `dev+token@` for `dev@`.
    name = address.rpartition("@")[0]
    own_envelope = re.match(rf"(?:owner-)?{re.escape(name)}[-+@]", sender.lower())
    if own_envelope and authentication.proves(domain_of(address)):
        return True
    # A list's host may prove only its own name. Then only our own user's post is recognised.
    return authentication.proves(domain_of(sender)) and await _returns_own_post(case)


async def _returns_own_post(case: Case) -> bool:
    message, site = case.message, case.site
    senders = await correspondents.who_sent(site.store, [message.message_id], time.time())
    return site.local_users.user_of(message.author.address) in senders


def is_own_report(case: Case) -> bool:
    """Whether a program on this machine wrote it, as cron and Logwatch do.

    Sieve redirects and fetchmail bring outside mail in by the same door, but it has outside hops.
    """
    origin, message = case.origin, case.message
    if not origin.own_user or case.envelope.submission or not origin.sender:
        return False
    by_program = message.headers.raw("auto-submitted").lower().startswith("auto-generated")
    if not by_program and origin.sender.partition("@")[0].lower() not in _REPORTERS:
        return False
    client = origin.client.address if origin.client else None
    addresses = (client, *(hop.ip for hop in message.hops))
    return (
        all(address is None or address.is_loopback for address in addresses)
        and not any(hop.is_fetch for hop in message.hops)
        and case.site.is_own_host(domain_of(origin.sender))
    )


def lacks_signature(case: Case) -> bool:
    """Whether From is unproven. If nothing can be verified, only a mail with no signature is."""
    facts = provenance_of(case)
    unsigned = facts.authentication.checked or "dkim-signature" not in case.message.headers
    return unsigned and not facts.author_proven
