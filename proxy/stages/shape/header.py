"""Features of the other fields: the recipients, Reply-To, priority and the mail program."""

import re

from proxy.i18n import N_
from proxy.mail import Address
from proxy.mail.domains import registrable_domain
from proxy.stages.forgery.addresses import is_second_mailbox
from proxy.stages.reputation.hosts import seem_related
from proxy.stages.reputation.sender import has_travelled
from proxy.stages.reputation.services import is_free_mail
from proxy.stages.shape.features import Family, Shape, feature, first_label

# Bulk mailers still copy the names of programs whose makers had given them up by this year.
_RETIRED_BY = 2015
_RETIRED_PROGRAM = re.compile(
    r"Outlook Express|Foxmail [456]\b|Outlook,? (?:Build )?(?:9|10|11)\.|Outlook IMO"
    r"|The Bat! \(v[123]\.|MimeOLE V[56]\.00"
)


def _diverted_reply(shape: Shape) -> Address | None:
    message = shape.message
    if not message.reply_to or not (reply := message.reply_to[0]).domain:
        return None
    if is_free_mail(reply.domain) and is_second_mailbox(reply, shape.case, shape.sender):
        return None
    # A list has replies sent to itself.
    named = (message.author, *message.to[:20], *message.cc[:20])
    return None if any(reply.address == each.address for each in named) else reply


@feature(Family.HEADER, N_("Replies go to another domain than the sender's."))
def reply_to_other_domain(shape: Shape) -> object:
    reply = _diverted_reply(shape)
    return reply and not seem_related(registrable_domain(reply.domain), shape.sender.domain)


@feature(Family.HEADER, N_("Replies go to a free mail address that is not the sender's."))
def reply_to_free_mail(shape: Shape) -> object:
    reply = _diverted_reply(shape)
    return reply and is_free_mail(reply.domain)


@feature(Family.HEADER, N_("It names no recipient."))
def no_recipient(shape: Shape) -> object:
    message = shape.message
    return not any(each.domain for each in message.to or message.cc) and has_travelled(shape.case)


@feature(Family.HEADER, N_("It hides its recipients, and says where replies should go."))
def no_recipient_but_reply_to(shape: Shape) -> object:
    return shape.message.reply_to and no_recipient(shape)


@feature(Family.HEADER, N_("The subject holds your address or your domain."))
def recipient_in_subject(shape: Shape) -> object:
    if not (to := shape.recipient):
        return False
    subject, local = shape.subject.lower(), to.local_part.lower()
    # A list's tag and a person's name are no sign that a program filled the address in.
    is_filled_in = len(local) > 5 and f"[{local}" not in subject and local not in to.name.lower()
    return registrable_domain(to.domain) in subject or (is_filled_in and local in subject)


@feature(Family.HEADER, N_("The sender's name holds your domain."))
def recipient_domain_in_name(shape: Shape) -> object:
    if not (to := shape.recipient) or is_free_mail(to.domain):
        return False
    label = first_label(registrable_domain(to.domain))
    return len(label) > 3 and label in shape.name_words


@feature(Family.HEADER, N_("It addresses you by your mail address."))
def addressed_by_address(shape: Shape) -> object:
    if not (to := shape.recipient) or len(local := to.local_part.lower()) < 4:
        return False
    start = shape.lower_text[:200]
    if "wrote:" in start or "写道" in start:
        return False
    return to.address in start or (local in start and not local.isalpha())


@feature(Family.HEADER, N_("It names a mail program that went out of use long ago."))
def retired_mail_program(shape: Shape) -> object:
    headers = shape.message.headers
    programs = f"{headers.raw('x-mailer')[:200]} {headers.raw('x-mimeole')[:200]}"
    return shape.year >= _RETIRED_BY and _RETIRED_PROGRAM.search(programs)


@feature(Family.HEADER, N_("The sender's name is encoded without need."))
def name_encoded_needlessly(shape: Shape) -> object:
    name = shape.message.author.name
    return name and name.isascii() and "=?" in shape.message.headers.raw("from")


@feature(Family.HEADER, N_("From or Subject is not encoded as the standard asks."))
def raw_bytes_in_header(shape: Shape) -> object:
    headers = shape.message.headers
    return not all(map(str.isascii, (*headers.sources("subject"), *headers.sources("from"))))
