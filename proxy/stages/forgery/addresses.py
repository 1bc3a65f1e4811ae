"""The sender's addresses: From, the envelope and Reply-To."""

import re
from collections.abc import Iterator

from proxy.envelope import domain_of
from proxy.findings import Code, Finding
from proxy.i18n import N_
from proxy.mail import Address, Message
from proxy.stages import groups, provenance
from proxy.stages.base import Case
from proxy.stages.reputation.hosts import (
    can_exist,
    has_random_name,
    is_unnamed_server,
)
from proxy.stages.reputation.sender import Sender, envelope_differs, envelope_domain, is_robot
from proxy.stages.reputation.services import ServiceKind, is_free_mail, is_lent, services_of
from proxy.stages.reputation.spelling import looks_random

SENDER_MALFORMED = Code(
    "FORGERY_SENDER_MALFORMED",
    N_("The sender's address is missing, or is not one that can exist."),
    estimate=0.9,
    group=groups.UNSOUND_SENDER,
)
SENDER_INVALID = Code(
    "FORGERY_SENDER_INVALID",
    N_("The sender's address was checked earlier, and does not exist."),
    estimate=0.85,
    measurable=False,
    group=groups.UNSOUND_SENDER,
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
    group=groups.UNSOUND_SENDER,
    excused_by=provenance.PROVEN_ORIGIN,
    needs_arrival=True,
)
ENVELOPE_UNEXPLAINED = Code(
    "FORGERY_ENVELOPE_UNEXPLAINED",
    N_("The mail was sent under another domain than From shows, and is not signed."),
    estimate=0.85,
    group=groups.UNSOUND_SENDER,
    excused_by=provenance.PROVEN_ORIGIN,
    needs_arrival=True,
)
FALSE_BOUNCE = Code(
    "FORGERY_FALSE_BOUNCE",
    N_("The mail was sent like a delivery report, without a return address, but is none."),
    estimate=0.88,
    group=groups.UNSOUND_SENDER,
    excused_by=provenance.PROVEN_ORIGIN,
    needs_arrival=True,
)
SENDER_RANDOM = Code(
    "FORGERY_SENDER_RANDOM",
    N_("The sender's address is a random string, as throw-away addresses are."),
    estimate=0.9,
    group=groups.THROWAWAY,
    excused_by=provenance.KNOWN_SENDER,
)
SENDER_THROWAWAY = Code(
    "FORGERY_SENDER_THROWAWAY",
    N_("The sender's domain is of a kind that costs almost nothing and is often thrown away."),
    estimate=0.85,
    group=groups.THROWAWAY,
    excused_by=provenance.KNOWN_SENDER,
)
REPLY_FREE_MAIL = Code(
    "FORGERY_REPLY_FREE_MAIL",
    N_("A reply would not go to the sender, but to another address at a free mail service."),
    estimate=0.9,
    group=groups.DIVERSION,
    excused_by=provenance.KNOWN_SENDER,
)

# RFC 6531 allows any letters before the @, and Japanese carriers gave out addresses with two dots.
_LOCAL_PART = re.compile(r'[^\s"(),:;<>@\[\]\\]{1,200}|"[^"]{1,200}"')
_DOMAIN = re.compile(r"(?:[a-z0-9_-]{1,63}\.){1,30}[a-z0-9-]{2,63}")
# A comma ends an address, so "Name, <a@b>" is a sender without one and an address without a name.
_DETACHED_NAME = re.compile(r'(?:,(?:[^\w"]|_){0,8}|^"" ?,[^<>@]*)<[^<>]+>[^"]{0,8}$')
_QUOTED = re.compile(r'"[^"]*"')
_SEND_FOR_OTHERS = (ServiceKind.MAILING, ServiceKind.ADDRESS_MASK)
# A mail system may give only its role as From. A forger who does so gives up their false name.
_MAIL_SYSTEM = re.compile(
    r"(?i)(?:[\s\"<>()]|mailer.?daemon|post.?master|mail delivery \w+|@[\w.-]*)*(?<=[^@\s])"
)
# A contact form has replies sent to the visitor, and a web shop to its owner.
_WEB_SITE = re.compile(r"wordpress|website|(?:web|contact-?)?forms?|orders?|receipts?|bookings?")
_SEPARATOR = re.compile(r"[._-]")
_CONTACT = re.compile(
    r"@|(?:\d[ ().-]{0,2}){7}|[a-z]\.[a-z]{2}|微信|qq|whatsapp|telegram", re.IGNORECASE
)
_FEW_WORDS = 300
_MANY_LABELS = 6
_CHINESE_ENDINGS = (".cn", ".tw", ".hk")
# No syllable of pinyin begins with i, u or v, and well over half begin with one of these.
_NO_INITIAL, _COMMON_INITIALS = frozenset("iuv"), frozenset("ghjqsxyz")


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
        if travelled and not _MAIL_SYSTEM.fullmatch(written):
            yield SENDER_MALFORMED.found(f"From: {message.headers.get('from')}")
    elif envelope and not _is_host(Address("", envelope).domain):
        # In saved mail, a Return-Path that is no address at all was blanked or written locally.
        blanked = case.envelope.sender is None and "@" not in envelope
        if not blanked:
            yield SENDER_MALFORMED.found(f"MAIL FROM: {envelope}")
    # Joint authors need a Sender field (RFC 5322, section 3.6.2), and share a domain.
    several = len(message.authors) > 1 and (
        "sender" not in message.headers or len({each.domain for each in message.authors}) > 1
    )
    if several or ("," in written and _DETACHED_NAME.search(_QUOTED.sub('""', written))):
        yield FROM_AMBIGUOUS.found(message.headers.get("from"))


def _is_host(domain: str) -> bool:
    literal = domain.startswith("[") and domain.endswith("]")
    return literal or (bool(_DOMAIN.fullmatch(domain)) and can_exist(domain))


def _envelope(case: Case, sender: Sender) -> Finding | None:
    message, address = case.message, case.origin.sender
    if address == "" and any(link.picture_only for link in message.links):
        return FALSE_BOUNCE.found(message.author.address)
    if not envelope_differs(case):
        return None
    # Lists, forwarders and mailing services all send under a domain of their own. With DNS, each
    # of them proves at least that one.
    facts, host = provenance.provenance_of(case), domain_of(address or "")
    results = facts.authentication
    proves_nothing = not facts.author_unchecked and not results.passed
    code = ENVELOPE_UNEXPLAINED if proves_nothing else ENVELOPE_DIFFERS
    return code.found(f"{sender.host} -> {host}")


def _throwaway(message: Message, sender: Sender) -> Finding | None:
    host = sender.host
    # A provider has mailboxes under its own subdomains too, as at vip.163.com and msa.hinet.net.
    at_provider = sender.free_mail and (host == sender.domain or not is_lent(host))
    if at_provider or host.endswith(_CHINESE_ENDINGS):
        return None
    names = host.partition(".")[0], message.author.local_part
    # Honest programs make up names too, but with digits, as in hexadecimal numbers.
    random = [name for name in names if name.isalpha() and looks_random(name)]
    if has_random_name(host):
        random.append(sender.domain.partition(".")[0])
    if not all(map(_may_be_pinyin_initials, random)):
        return SENDER_RANDOM.found(message.author.address)
    is_cheap = (
        sender.free_mail
        or (ServiceKind.CHEAP_ENDING in sender.services and not _leads_nowhere(message))
        or host.count(".") >= _MANY_LABELS
        or is_unnamed_server(host)
    )
    return SENDER_THROWAWAY.found(host) if is_cheap else None


def _leads_nowhere(message: Message) -> bool:
    """Whether it is a robot's few words with nothing to click, open or call, as a code is sent."""
    if message.links or message.attachments or message.reply_to or not is_robot(message.author):
        return False
    text = f"{message.normal_subject} {message.normal_text}"
    for recipient in message.to[:1]:
        text = text.replace(recipient.address, "")
    return len(text) < _FEW_WORDS and not _CONTACT.search(text)


def _may_be_pinyin_initials(name: str) -> bool:
    """Chinese firms and people name themselves so, as `gzhxjx` for Guangzhou Huaxing Jixie."""
    common = sum(letter in _COMMON_INITIALS for letter in name)
    return name.isalpha() and _NO_INITIAL.isdisjoint(name) and 2 * common >= len(name)


def _diversion(case: Case, sender: Sender) -> Finding | None:
    message = case.message
    if sender.speaks_for_another or _is_a_service(case, sender):
        return None
    for reply in message.reply_to[:5]:
        diverted = is_free_mail(reply.domain) and not is_second_mailbox(reply, case, sender)
        # A service that writes for a person shows their address as its name, and so hides nothing.
        diverted = diverted and reply.address != sender.name.lower()
        if diverted and not case.site.local_users.is_own_domain(sender.host):
            return REPLY_FREE_MAIL.found(f"{message.author.address} -> {reply.address}")
    return None


def is_second_mailbox(reply: Address, case: Case, sender: Sender) -> bool:
    """Whether it has the sender's own name at another provider: a person's, or a small firm's."""
    if reply.local_part == case.message.author.local_part:
        return True
    is_small_firm = not (sender.free_mail or sender.owners or sender.government)
    firm = sender.domain.partition(".")[0]
    return is_small_firm and _SEPARATOR.sub("", reply.local_part) == _SEPARATOR.sub("", firm)


def _is_a_service(case: Case, sender: Sender) -> bool:
    """Whether From is plainly no person's address, but that of a list, a robot or a newsletter.

    Such a sender passes replies on to a person, and the reader expects no other.
    """
    if not sender.is_genuine or sender.free_mail:
        return False
    author, envelope = case.message.author, envelope_domain(case)
    results = provenance.provenance_of(case).authentication
    by_mailing_service = ServiceKind.MAILING in services_of(envelope) and (
        not results.checked or results.proves(envelope)
    )
    is_list = sender.name.lower().endswith(f" via {author.local_part}")
    is_web_site = bool(_WEB_SITE.fullmatch(author.local_part))
    return is_robot(author) or is_web_site or is_list or by_mailing_service
