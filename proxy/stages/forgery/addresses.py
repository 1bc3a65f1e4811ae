"""The sender's addresses: From, the envelope and Reply-To."""

import re
from collections.abc import Iterator

from proxy.auth.srs import original_sender
from proxy.envelope import domain_of
from proxy.findings import Code, Finding
from proxy.i18n import N_
from proxy.mail import Address, Message
from proxy.mail.domains import registrable_domain
from proxy.stages.base import Case
from proxy.stages.forgery import groups
from proxy.stages.reputation.hosts import (
    can_exist,
    has_random_name,
    is_unnamed_server,
    seem_related,
)
from proxy.stages.reputation.sender import Sender, is_bounce, is_robot, seems_from_list
from proxy.stages.reputation.services import ServiceKind, is_free_mail, services_of
from proxy.stages.reputation.spelling import looks_random

SENDER_MALFORMED = Code(
    "FORGERY_SENDER_MALFORMED",
    N_("The sender's address is missing, or is not one that can exist."),
    estimate=0.9,
    group=groups.CARELESS,
)
SENDER_INVALID = Code(
    "FORGERY_SENDER_INVALID",
    N_("The sender's address was checked earlier, and does not exist."),
    estimate=0.85,
    measurable=False,
    group=groups.CARELESS,
    excused_by=frozenset({"AUTH_ALIGNED"}),
)
FROM_AMBIGUOUS = Code(
    "FORGERY_FROM_AMBIGUOUS",
    N_("The From line is built so that mail programs and filters see different senders."),
    estimate=0.95,
    group=groups.BAIT,
)
ENVELOPE_DIFFERS = Code(
    "FORGERY_ENVELOPE_DIFFERS",
    N_(
        "The mail was sent under another domain than From shows, as lists and newsletters also are."
    ),
    estimate=0.6,
    group=groups.CARELESS,
    excused_by=groups.PROVEN,
)
ENVELOPE_UNEXPLAINED = Code(
    "FORGERY_ENVELOPE_UNEXPLAINED",
    N_("The mail was sent under another domain than From shows, and is not signed."),
    estimate=0.85,
    group=groups.CARELESS,
    excused_by=groups.PROVEN,
)
FALSE_BOUNCE = Code(
    "FORGERY_FALSE_BOUNCE",
    N_("The mail was sent like a delivery report, without a return address, but is none."),
    estimate=0.88,
    group=groups.CARELESS,
    excused_by=groups.PROVEN,
)
SENDER_RANDOM = Code(
    "FORGERY_SENDER_RANDOM",
    N_("The sender's address is a random string, as throw-away addresses are."),
    estimate=0.9,
    group=groups.THROWAWAY,
    excused_by=groups.KNOWN_PERSON,
)
SENDER_THROWAWAY = Code(
    "FORGERY_SENDER_THROWAWAY",
    N_("The sender's domain is of a kind that costs almost nothing and is often thrown away."),
    estimate=0.85,
    group=groups.THROWAWAY,
    excused_by=groups.KNOWN_PERSON,
)
REPLY_FREE_MAIL = Code(
    "FORGERY_REPLY_FREE_MAIL",
    N_("A reply would not go to the sender, but to another address at a free mail service."),
    estimate=0.9,
    group=groups.DIVERSION,
    excused_by=groups.KNOWN_PERSON | {"AUTH_LIST"},
)

# RFC 6531 allows any letters before the @, and Japanese carriers gave out addresses with two dots.
_LOCAL_PART = re.compile(r'[^\s"(),:;<>@\[\]\\]{1,200}|"[^"]{1,200}"')
_DOMAIN = re.compile(r"(?:[a-z0-9_-]{1,63}\.){1,30}[a-z0-9-]{2,63}")
# A comma ends an address, so "Name, <a@b>" is a sender without one and an address without a name.
_DETACHED_NAME = re.compile(r'(?:,(?:[^\w"]|_){0,8}|^"" ?,[^<>@]*)<[^<>]+>[^"]{0,8}$')
_QUOTED = re.compile(r'"[^"]*"')
_SEND_FOR_OTHERS = (ServiceKind.MAILING, ServiceKind.ADDRESS_MASK)
_MANY_LABELS = 6
_HAN = re.compile("[\u3400-\u9fff]")
_CHINESE_ENDINGS = (".cn", ".tw", ".hk")


def findings(case: Case, sender: Sender) -> Iterator[Finding]:
    message = case.message
    if not case.origin.own_user:  # Our own scripts write as root@host.
        yield from _form(case)
        if finding := _envelope(case, sender):
            yield finding
    if sender.established or not sender.services.isdisjoint(_SEND_FOR_OTHERS):
        return
    if finding := _throwaway(message, sender):
        yield finding
    if "reply-to" in message.headers.by_name and (finding := _diversion(case, sender)):
        yield finding


def _form(case: Case) -> Iterator[Finding]:
    message, envelope = case.message, case.origin.sender
    author = message.author
    written = message.headers.raw("from")[:1000]
    well_formed = _is_host(author.domain) and _LOCAL_PART.fullmatch(author.local_part)
    encoded = "?=@" in written.rpartition("<")[2]  # RFC 2047, section 5
    if not well_formed or encoded or written.endswith(" >"):
        # A forward that was rebuilt from its text may have kept only the name.
        travelled = envelope is not None or case.origin.client or "@" in author.address
        if travelled and not is_bounce(message):
            yield SENDER_MALFORMED.found(f"From: {message.headers.get('from')}")
    elif envelope and not _is_host(Address("", envelope).domain) and not is_bounce(message):
        # In saved mail, a Return-Path that is no address at all was blanked or written locally.
        blanked = case.envelope.sender is None and "@" not in envelope
        if not blanked:
            yield SENDER_MALFORMED.found(f"MAIL FROM: {envelope}")
    # RFC 5322, section 3.6.2: several authors need a Sender field.
    several = len(message.authors) > 1 and "sender" not in message.headers
    if several or ("," in written and _DETACHED_NAME.search(_QUOTED.sub('""', written))):
        yield FROM_AMBIGUOUS.found(message.headers.get("from"))


def _is_host(domain: str) -> bool:
    literal = domain.startswith("[") and domain.endswith("]")
    return literal or (bool(_DOMAIN.fullmatch(domain)) and can_exist(domain))


def _envelope(case: Case, sender: Sender) -> Finding | None:
    message, address = case.message, case.origin.sender
    headers, fields = message.headers, message.headers.by_name
    if address == "":
        automatic = "auto-submitted" in fields or "in-reply-to" in fields
        if message.html and message.links and not automatic and not is_bounce(message):
            return FALSE_BOUNCE.found(message.author.address)
    if not address:
        return None
    host = domain_of(address)
    envelope = registrable_domain(host)
    if not envelope or not sender.domain or seem_related(envelope, sender.domain):
        return None
    before = original_sender(address)
    if before and seem_related(registrable_domain(domain_of(before)), sender.domain):
        return None
    explained = (
        before
        or "dkim-signature" in fields
        # It reached a mailbox before ours, and was sent on. Saved mail has that field anyway.
        or (case.envelope.sender is not None and "delivered-to" in fields)
        or (sender.owners and sender.claim)  # BRAND_UNSIGNED reports this same fact.
        or ServiceKind.MAILING in services_of(envelope)
        or case.derived(seems_from_list)
        or envelope in headers.raw("sender").lower()
        or envelope in headers.raw("list-unsubscribe").lower()
        or is_bounce(message)
    )
    code = ENVELOPE_DIFFERS if explained else ENVELOPE_UNEXPLAINED
    return code.found(f"{sender.host} -> {host}")


def _throwaway(message: Message, sender: Sender) -> Finding | None:
    host = sender.host
    if sender.free_mail and host == sender.domain:
        return None
    names = host.partition(".")[0], message.author.local_part
    # Honest programs make up names too, but with digits, as in hexadecimal numbers.
    if has_random_name(host) or any(name.isalpha() and looks_random(name) for name in names):
        finding = SENDER_RANDOM.found(message.author.address)
    elif (
        sender.free_mail
        or ServiceKind.CHEAP_ENDING in sender.services
        or host.count(".") >= _MANY_LABELS
        or is_unnamed_server(host)
    ):
        finding = SENDER_THROWAWAY.found(host)
    else:
        return None
    # Chinese firms name their domains by the initials of their pinyin.
    chinese = host.endswith(_CHINESE_ENDINGS) or _HAN.search(message.subject + sender.name)
    return None if chinese else finding


def _diversion(case: Case, sender: Sender) -> Finding | None:
    message, fields = case.message, case.message.headers.by_name
    if sender.speaks_for_another or ("list-post" in fields and case.derived(seems_from_list)):
        return None
    signed = "dkim-signature" in fields and not sender.free_mail
    if signed and ("list-unsubscribe" in fields or is_robot(message.author)):
        # A booking, an invitation or a club's newsletter passes replies on to a person.
        return None
    for reply in message.reply_to[:5]:
        # The same name at another provider is somebody's second mailbox.
        diverted = is_free_mail(reply.domain) and reply.local_part != message.author.local_part
        if diverted and not case.site.local_users.is_own_domain(sender.host):
            return REPLY_FREE_MAIL.found(f"{message.author.address} -> {reply.address}")
    return None
