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
from proxy.stages.known.hosts import are_kin, can_exist, has_random_name, is_unnamed_server
from proxy.stages.known.sender import Sender, envelope_domain, is_bounce, is_robot, seems_from_list
from proxy.stages.known.services import Service, is_free_mail, services_of
from proxy.stages.known.spelling import looks_random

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
CODES = (
    *(SENDER_MALFORMED, SENDER_INVALID, FROM_AMBIGUOUS, ENVELOPE_DIFFERS, ENVELOPE_UNEXPLAINED),
    *(FALSE_BOUNCE, SENDER_RANDOM, SENDER_THROWAWAY, REPLY_FREE_MAIL),
)

# RFC 6531 allows any letters before the @, and Japanese carriers gave out addresses with two dots.
_LOCAL_PART = re.compile(r'[^\s"(),:;<>@\[\]\\]{1,200}|"[^"]{1,200}"')
_DOMAIN = re.compile(r"(?:[a-z0-9_-]{1,63}\.){1,30}[a-z0-9-]{2,63}")
# A comma ends an address, so "Name, <a@b>" is a sender without one and an address without a name.
_DETACHED_NAME = re.compile(r'(?:,(?:[^\w"]|_){0,8}|^"" ?,[^<>@]*)<[^<>]+>[^"]{0,8}$')
_QUOTED = re.compile(r'"[^"]*"')
_MANY_LABELS = 6
_HAN = re.compile("[\u3400-\u9fff]")
_CHINESE_ENDINGS = (".cn", ".tw", ".hk")


def findings(case: Case, sender: Sender) -> Iterator[Finding]:
    message = case.message
    if not case.origin.own_user:  # Our own scripts write as root@host.
        yield from _form(case)
        yield from _envelope(case, sender)
    if not sender.established:
        yield from _throwaway(message, sender)
        if "reply-to" in message.headers and not case.site.directory.is_own_domain(sender.host):
            yield from _diversion(case, sender)


def _form(case: Case) -> Iterator[Finding]:
    message, envelope = case.message, case.origin.sender
    author = message.author
    written = message.headers.raw("from")[:1000]
    if not _is_well_formed(author) or written.endswith(" >"):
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


def _is_well_formed(address: Address) -> bool:
    return _is_host(address.domain) and bool(_LOCAL_PART.fullmatch(address.local_part))


def _is_host(domain: str) -> bool:
    literal = domain.startswith("[") and domain.endswith("]")
    return literal or (bool(_DOMAIN.fullmatch(domain)) and can_exist(domain))


def _envelope(case: Case, sender: Sender) -> Iterator[Finding]:
    message, address = case.message, case.origin.sender
    if address == "":
        automatic = "auto-submitted" in message.headers or "in-reply-to" in message.headers
        if message.html and message.links and not automatic and not is_bounce(message):
            yield FALSE_BOUNCE.found(message.author.address)
        return
    envelope = envelope_domain(case)
    if not address or not envelope or not sender.domain or are_kin(envelope, sender.domain):
        return
    before = original_sender(address)
    if before and are_kin(registrable_domain(domain_of(before)), sender.domain):
        return
    headers = message.headers
    explained = (
        before
        or "dkim-signature" in headers
        or (sender.owners and sender.claim)  # BRAND_UNSIGNED reports this same fact.
        or Service.MAILING in services_of(envelope)
        or case.derived(seems_from_list)
        # It reached a mailbox before ours, and was sent on. Saved mail has that field anyway.
        or (case.envelope.sender is not None and "delivered-to" in headers)
        or envelope in headers.raw("sender").lower()
        or envelope in headers.raw("list-unsubscribe").lower()
        or is_bounce(message)
    )
    code = ENVELOPE_DIFFERS if explained else ENVELOPE_UNEXPLAINED
    yield code.found(f"{sender.host} -> {domain_of(address)}")


def _throwaway(message: Message, sender: Sender) -> Iterator[Finding]:
    host = sender.host
    kinds = services_of(host)
    if Service.MAILING in kinds or Service.ADDRESS_MASK in kinds:
        return
    if sender.free_mail and host == sender.domain:
        return
    # Chinese firms name their domains by the initials of their pinyin.
    if host.endswith(_CHINESE_ENDINGS) or _HAN.search(message.subject + sender.name):
        return
    local_part, first_label = message.author.local_part, host.partition(".")[0]
    # Honest programs draw names too, but as hexadecimal numbers and the like.
    drawn = any(name.isalpha() and looks_random(name) for name in (local_part, first_label))
    nested = host.count(".") >= _MANY_LABELS
    if drawn or has_random_name(host):
        yield SENDER_RANDOM.found(message.author.address)
    elif Service.CHEAP_ENDING in kinds or sender.free_mail or is_unnamed_server(host) or nested:
        yield SENDER_THROWAWAY.found(host)


def _diversion(case: Case, sender: Sender) -> Iterator[Finding]:
    message = case.message
    if sender.speaks_for_another or Service.MAILING in services_of(sender.host):
        return
    if "list-post" in message.headers and case.derived(seems_from_list):
        return
    service = is_robot(message.author) or "list-unsubscribe" in message.headers
    if service and not sender.free_mail and "dkim-signature" in message.headers:
        return  # A booking, an invitation or a club's newsletter passes replies on to a person.
    for reply in message.reply_to[:5]:
        # The same name at another provider is somebody's second mailbox.
        if is_free_mail(reply.domain) and reply.local_part != message.author.local_part:
            yield REPLY_FREE_MAIL.found(f"{message.author.address} -> {reply.address}")
            return
