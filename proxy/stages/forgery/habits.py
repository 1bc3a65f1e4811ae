"""Habits of those who write to strangers in bulk. No standard forbids them."""

import re
from collections.abc import Iterator

from proxy.findings import Code, Finding
from proxy.i18n import N_
from proxy.mail import Message
from proxy.stages.base import Case
from proxy.stages.forgery import groups
from proxy.stages.known.sender import Sender, has_travelled, is_bounce

# Good mail has these two at some sites, so they weigh only where the site's labels bear them out.
_UNPROVEN = 0.75
MARKED_URGENT = Code(
    "FORGERY_MARKED_URGENT",
    N_("The sender has marked the mail as urgent, to make it stand out."),
    estimate=_UNPROVEN,
    measurable=False,
    group=groups.BAIT,
    excused_by=groups.KNOWN_PERSON | groups.CONSISTENT | {"AUTH_ALIGNED"},
)
FREE_MAIL_UNSIGNED = Code(
    "FORGERY_FREE_MAIL_UNSIGNED",
    N_("The sender's address is at a free mail service, but the mail lacks any signature."),
    estimate=_UNPROVEN,
    measurable=False,
    group=groups.AUTHENTICATION,
    excused_by=groups.KNOWN_PERSON | groups.PROVEN,
)
RECIPIENTS_HARVESTED = Code(
    "FORGERY_RECIPIENTS_HARVESTED",
    N_("Its recipients are a stretch of a long alphabetical list of addresses."),
    estimate=0.88,
    excused_by=groups.KNOWN_PERSON,
)
SUBJECT_TAG = Code(
    "DISGUISE_SUBJECT_TAG",
    N_("The subject ends in a tag that is pushed out of sight, to make each copy differ."),
    estimate=0.88,
    group=groups.DISGUISE,
    excused_by=groups.KNOWN_PERSON | groups.CONSISTENT,
)
CODES = (MARKED_URGENT, FREE_MAIL_UNSIGNED, RECIPIENTS_HARVESTED, SUBJECT_TAG)

_GAP = " " * 6
_FAR_TAG = re.compile(rf"\S{_GAP} *+(\S{{3,30}})\s*\Z")  # Blanks after a line end are a fold.
_LEAST_RECIPIENTS, _MOST_RECIPIENTS = 5, 100
_LEAST_DOMAINS = 3  # A class or a team may well have addresses that begin alike.
_TO_A_BEGINNING = 3


def findings(case: Case, sender: Sender) -> list[Finding]:
    found = list(_habits(case.message, sender))
    counts = found and has_travelled(case) and not case.origin.own_user
    return found if counts and not is_bounce(case.message) else []


def _habits(message: Message, sender: Sender) -> Iterator[Finding]:
    fields = message.headers.by_name
    if (priorities := fields.get("x-priority")) and priorities[0].lstrip().startswith(("1", "2")):
        yield MARKED_URGENT.found(f"X-Priority: {message.headers.raw('x-priority')}")
    if sender.free_mail and "dkim-signature" not in fields:
        yield FREE_MAIL_UNSIGNED.found(sender.host)
    if beginning := _harvested(message):
        yield RECIPIENTS_HARVESTED.found(beginning)
    subject = fields["subject"][0][-300:] if "subject" in fields else ""
    if _GAP in subject and (tag := _FAR_TAG.search(subject)) and tag[1].isascii():
        yield SUBJECT_TAG.found(tag[1])


def _harvested(message: Message) -> str | None:
    """How the addresses begin, which shows the list without naming who is on it."""
    fields = message.headers.by_name
    if "".join((*fields.get("to", ()), *fields.get("cc", ()))).count("@") < _LEAST_RECIPIENTS:
        return None
    named = {each.address: each for each in (*message.to, *message.cc)[:_MOST_RECIPIENTS]}.values()
    beginnings = sorted({each.local_part[:2] for each in named})
    # Many firms' info@ or sales@ begin alike without any list.
    if len({each.local_part for each in named}) < max(
        _LEAST_RECIPIENTS, _TO_A_BEGINNING * len(beginnings)
    ):
        return None
    if len({each.domain for each in named}) < _LEAST_DOMAINS:
        return None
    return ", ".join([f"{beginning}..." for beginning in beginnings[:5]])
