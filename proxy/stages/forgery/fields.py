"""Header fields that no mail program would have written so."""

import re
from collections.abc import Iterator
from datetime import timedelta

from proxy.findings import Code, Finding
from proxy.i18n import N_
from proxy.mail import Message
from proxy.stages import groups, provenance
from proxy.stages.base import Case
from proxy.stages.reputation.sender import has_travelled
from proxy.stages.reputation.services import is_free_mail

DATE_BROKEN = Code(
    "FORGERY_DATE_BROKEN",
    N_("The mail's date is unreadable or impossible."),
    estimate=0.85,
    group=groups.UNSOUND_SENDER,
)
DATE_FUTURE = Code(
    "FORGERY_DATE_FUTURE",
    N_("The mail is dated later than it arrived, which keeps it at the top of a mailbox."),
    estimate=0.85,
    group=groups.UNSOUND_SENDER,
)
MESSAGE_ID_BROKEN = Code(
    "FORGERY_MESSAGE_ID_BROKEN",
    N_("The mail's identifier is malformed."),
    estimate=0.8,
    group=groups.UNSOUND_SENDER,
)
RECEIVED_BROKEN = Code(
    "FORGERY_RECEIVED_BROKEN",
    N_("The record of the servers that the mail passed cannot be true."),
    estimate=0.85,
    group=groups.UNSOUND_SENDER,
)
FIELD_MISSING = Code(
    "FORGERY_FIELD_MISSING",
    N_("The mail lacks a date or an identifier, as mail from simple scripts and devices does."),
    estimate=0.7,
    measurable=False,  # Servers fill these in before a mail is saved.
    group=groups.UNSOUND_SENDER,
)
FIELD_REPEATED = Code(
    "FORGERY_FIELD_REPEATED",
    N_("The mail has two subjects, senders or dates, so programs may show different ones."),
    estimate=0.88,
    group=groups.UNSOUND_SENDER,
)
ENCODING_UNKNOWN = Code(
    "FORGERY_ENCODING_UNKNOWN",
    N_("The mail names an encoding that does not exist, which keeps some filters from reading it."),
    estimate=0.9,
    group=groups.UNSOUND_SENDER,
)
RECIPIENTS_HIDDEN = Code(
    "FORGERY_RECIPIENTS_HIDDEN",
    N_("The mail hides whom it was sent to, and seems to be sent in bulk."),
    estimate=0.88,
    group=groups.UNSOUND_SENDER,
    excused_by=provenance.KNOWN_SENDER,
)
FALSE_REPLY = Code(
    "FORGERY_FALSE_REPLY",
    N_("The subject says that this is a reply, but the mail answers nothing."),
    estimate=0.8,
    group=groups.BAIT,
)
ADDRESS_AS_NAME = Code(
    "FORGERY_ADDRESS_AS_NAME",
    N_("The subject greets you by your address, as senders do who know nothing else of you."),
    estimate=0.9,
    group=groups.BAIT,
    excused_by=provenance.OWN_SITE,
)

_AHEAD = timedelta(hours=15)  # More than a wrong time zone explains.
_FIRST_ZONE, _LAST_ZONE = timedelta(hours=-12), timedelta(hours=14)
# Honest programs leave out the brackets, or put in a whole address with its own @.
_MESSAGE_ID = re.compile(r"@(?<=[^\s<>@]@)[^\s<>@]")
_DOTTED = re.compile(r"[(\[](\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3})[)\]]")
_ENCODING = re.compile(r"|[78]-?bits?|binary|base64|quoted-printable|(?:x-)?uue(?:ncode)?|utf-8")
_SINGLE_FIELDS = ("from", "subject", "date")  # RFC 5322, section 3.6
_REPLY = re.compile(r"re ?:", re.IGNORECASE)
_QUOTATION = re.compile(r"^(?:>|From:|发件人|寄件者)|wrote:|写道", re.MULTILINE)
_GREETED = re.compile(
    r"\W*(?:(?:hi|hello|hallo|dear|hey|congrats)\W+){0,2}([\w.+-]+@[\w.-]+\w) ?(?:[,!;]|- )", re.I
)


def findings(case: Case) -> Iterator[Finding]:
    message = case.message
    if has_travelled(case) and not case.origin.own_user:
        yield from _times(message)
        yield from _syntax(message)
        yield from _pretence(case)


def _times(message: Message) -> Iterator[Finding]:
    """Check the Date and Received fields. An old date is no fault, since mail may be held."""
    hops, date = message.hops, message.date
    arrived = hops[0].time if hops else None
    impossible = date and not _FIRST_ZONE <= (date.utcoffset() or _FIRST_ZONE) <= _LAST_ZONE
    if impossible or (date is None and "date" in message.headers):
        yield DATE_BROKEN.found(message.headers.raw("date"))
    elif date and arrived and date - arrived > _AHEAD:
        yield DATE_FUTURE.found(f"{date:%Y-%m-%d %H:%M %z} -> {arrived:%Y-%m-%d %H:%M %z}")
    if len(hops) > 1:
        first = hops[-1]  # A sender can forge only the oldest fields.
        numbers = _DOTTED.search(message.headers.by_name["received"][len(hops) - 1], 0, 2000)
        no_address = numbers and max(map(int, numbers.groups())) > 255
        if no_address or (arrived and first.time and first.time - arrived > _AHEAD):
            yield RECEIVED_BROKEN.found(first.text[:120])


def _syntax(message: Message) -> Iterator[Finding]:
    headers, fields = message.headers, message.headers.by_name
    if "date" not in fields:
        yield FIELD_MISSING.found("Date")
    if "message-id" not in fields:
        yield FIELD_MISSING.found("Message-ID")
    elif not _MESSAGE_ID.search(written := headers.raw("message-id")[:1000]):
        yield MESSAGE_ID_BROKEN.found(written)
    for name in _SINGLE_FIELDS:
        if len(fields.get(name, ())) > 1 and len(set(headers.raw_all(name))) > 1:
            yield FIELD_REPEATED.found(name.title())
    for part in message.parts:
        if part.is_body and not _ENCODING.fullmatch(part.encoding):
            yield ENCODING_UNKNOWN.found(part.encoding[:40])
            break


def _pretence(case: Case) -> Iterator[Finding]:
    message = case.message
    headers, fields, subject = message.headers, message.headers.by_name, message.subject[:200]
    to = headers.raw("to").lower()
    if _is_blind_bulk(case, to):
        yield RECIPIENTS_HIDDEN.found(headers.get("to"))
    threaded = "in-reply-to" in fields or "references" in fields or "thread-index" in fields
    if message.html and not threaded and _REPLY.match(subject) and message.links:
        quotes = _QUOTATION.search(message.text, 0, 20_000) or "<blockquote" in message.html[0]
        if not quotes:
            yield FALSE_REPLY.found(subject)
    greeted = "@" in subject and _GREETED.match(subject)
    if greeted and greeted[1].lower() in to:
        yield ADDRESS_AS_NAME.found(greeted[1])


def _is_blind_bulk(case: Case, to: str) -> bool:
    message = case.message
    author = message.author.address
    if "@" in to and not (to.count("@") == 1 and author and author in to):
        return False
    elsewhere = [reply for reply in message.reply_to[:1] if reply.address != author]
    # Whoever saved the mail may have removed or blanked the recipient. A group ends in ";".
    if case.envelope.sender is None and "@" not in to and ";" not in to:
        return any(is_free_mail(reply.domain) for reply in elsewhere)
    # A list that rewrites From stands in To as well, and passes replies on to the author.
    if "@" in to and elsewhere:
        return False
    # A person's blind copy has no banner, and takes replies itself.
    return bool(elsewhere) or any(link.picture_only for link in message.links)
