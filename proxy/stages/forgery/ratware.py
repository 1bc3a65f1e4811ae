"""Traces of ratware: software that sends spam and cares little for the standards.

They are the same in any language, so they also help where the classifiers abstain.
"""

import re

from proxy.findings import Code, Finding
from proxy.i18n import N_
from proxy.mail import Message
from proxy.mail.domains import registrable_domain
from proxy.stages import groups, provenance
from proxy.stages.base import Case
from proxy.stages.reputation.hosts import can_exist, is_public
from proxy.stages.reputation.sender import has_travelled

MAILER_RANDOM = Code(
    "FORGERY_MAILER_RANDOM",
    N_("The program that sent the mail hides its name behind random letters."),
    estimate=0.9,
    group=groups.DISGUISE,
)
DATE_ZONELESS = Code(
    "FORGERY_DATE_ZONELESS",
    N_("The mail's date has no time zone, which every mail program writes."),
    estimate=0.85,
    group=groups.UNSOUND_SENDER,
)
MESSAGE_ID_ADDED = Code(
    "FORGERY_MESSAGE_ID_ADDED",
    N_("The mail was sent without an identifier, and a stranger's server had to give it one."),
    estimate=0.85,
    group=groups.UNSOUND_SENDER,
    # Some honest senders do the same, and a trained classifier knows them by this very field.
    excused_by=provenance.KNOWN_SENDER | {"SVM_SPAM", "SVM_HAM"},
)
RECEIVED_INVENTED = Code(
    "FORGERY_RECEIVED_INVENTED",
    N_("The mail claims to have passed a server that has nothing to do with the way it came."),
    estimate=0.88,
    excused_by=provenance.KNOWN_SENDER,
)

_ONE_WORD = re.compile(r"[A-Za-z0-9]{12,100}")
# A name such as PHPMailer6 or MailChimpMailer has few such breaks, or whole words between them.
_BREAK = re.compile(r"(?=[a-z][A-Z0-9]|[0-9][A-Za-z])")
_LEAST_BREAKS = 4
_CAPITALISED_WORD = re.compile(r"[A-Z][a-z]{3,}")
_ENDS_IN_TIME = re.compile(r" \d\d?:\d\d:\d\d\s*\Z")  # RFC 5322, section 3.3
# Postfix and Sendmail join the time and their queue id, and Exim puts an E before its own.
_SERVERS_ID = re.compile(r"(?:\d{12,14}\.|E(?=\w{6}-))([\w-]{6,30})@([\w.-]{1,255})")
_SIGNED_IN = re.compile(r"SMTPS?A |uthenticated")  # RFC 3848
# A server that takes mail by SMTP notes its client's address (RFC 5321, section 4.4).
_WITHOUT_ADDRESS = re.compile(r"from [\w-]{1,63}\s+by ([\w.-]{4,255})\s+with E?SMTP\s")


def findings(case: Case) -> list[Finding]:
    message, found = case.message, []
    fields = message.headers.by_name
    if (mailers := fields.get("x-mailer")) and _is_random(mailer := mailers[0].strip()):
        found.append(MAILER_RANDOM.found(mailer))
    if has_travelled(case):
        if (dates := fields.get("date")) and _ENDS_IN_TIME.search(dates[0][-12:]):
            found.append(DATE_ZONELESS.found(message.headers.raw("date")))
        if _has_strangers_id(message):
            found.append(MESSAGE_ID_ADDED.found(message.message_id))
        if server := _invented_server(message):
            found.append(RECEIVED_INVENTED.found(server))
    return [] if found and case.origin.own_user else found


def _is_random(name: str) -> bool:
    if not _ONE_WORD.fullmatch(name):
        return False
    rest = _CAPITALISED_WORD.sub("", name)
    return len(_BREAK.findall(name)) >= _LEAST_BREAKS and 2 * len(rest) > len(name)


def _has_strangers_id(message: Message) -> bool:
    """Whether a server added the Message-ID for an outside client that had not signed in."""
    if not (made := _SERVERS_ID.fullmatch(message.message_id)):
        return False
    if registrable_domain(made[2].lower()) == registrable_domain(message.author.domain):
        return False
    stamp = f" id {made[1]}"
    for source, hop in zip(message.headers.sources("received"), message.hops, strict=False):
        if made[1] in source and stamp in hop.text:
            return bool(hop.ip and is_public(hop.ip) and not _SIGNED_IN.search(hop.text))
    return False


def _invented_server(message: Message) -> str | None:
    """The oldest hop's server, if it notes no client address and is unrelated to the next hop."""
    hops = message.hops
    oldest = len(hops) > 1 and message.headers.by_name["received"][len(hops) - 1]
    if not oldest or not (hop := _WITHOUT_ADDRESS.match(oldest)):
        return None
    server, following = hop[1].lower(), hops[-2]
    if not can_exist(server) or not following.ip or not is_public(following.ip):
        return None
    names = following.helo, following.reverse_name, message.author.domain
    related = registrable_domain(server) in [registrable_domain(name) for name in names if name]
    return None if related else server
