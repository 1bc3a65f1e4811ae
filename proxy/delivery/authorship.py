"""Tells which mail our own user wrote, and so for which domain we may sign it."""

import re

from proxy.clients.dns import dns_name
from proxy.envelope import domain_of, in_networks
from proxy.filter.edits import fields_named
from proxy.filter.fields import strip_own_fields
from proxy.mail.domains import normalise_host
from proxy.mail.received import Hop
from proxy.mail.wire import split_header
from proxy.stages.base import Case

_WITH_LOGIN = re.compile(r" with (?:E|UTF8)SMTPS?A\b")  # RFC 3848 and 6531.
_REPORT = re.compile(rb"\s*multipart/report\b", re.IGNORECASE)
_LOCALHOST = re.compile(r"from localhost(?:\.localdomain)? (?:by|\(localhost)", re.IGNORECASE)


def signing_domain(case: Case) -> str | None:
    """The domain in From, if the mail is our own user's and that domain is theirs."""
    message = case.message
    if not case.origin.own_user or len(message.authors) != 1:
        return None
    if len(message.headers.sources("from")) != 1 or not dns_name(message.author.domain):
        return None
    if not _author_is_sender(case) or _was_delivered_before(case):
        return None
    return message.author.domain


def is_own_bounce(raw: bytes) -> bool:
    """Whether Postfix wrote this mail, which has the null sender and did not come by SMTP.

    A stranger's bounce that Sieve redirects comes the same way, but has fields of its travels.
    """
    header = split_header(raw)[0]
    authors = [field.value for field in fields_named(header, ["From"])]
    has_travelled = any(fields_named(header, ["Received", "Delivered-To"]))
    is_report = any(_REPORT.match(each.value) for each in fields_named(header, ["Content-Type"]))
    return len(authors) == 1 and is_report and not has_travelled


def _author_is_sender(case: Case) -> bool:
    """Postfix checks that a login owns the envelope sender, but anyone may write any From."""
    sender, author = case.envelope.sender or "", case.message.author
    domain, user_of = normalise_host(domain_of(sender)), case.site.local_users.user_of
    if domain == author.domain or (sender and user_of(sender) == user_of(author.address)):
        return True
    # The site's own programs choose any sender, and often give none or one at their host's name.
    at_our_host = domain.endswith("." + author.domain) or domain == case.site.settings.hostname
    return not case.envelope.submission and (not sender or at_our_host)


def _was_delivered_before(case: Case) -> bool:
    """Sieve redirects and fetchmail bring a stranger's mail in as if our own user had sent it."""
    hops = case.message.hops
    if hops and _is_submission(hops[0], case):
        hops = hops[1:]
    if "delivered-to" in case.message.headers or not all(_is_inside(hop, case) for hop in hops):
        return True
    return any(strip_own_fields(split_header(case.message.raw)[0], case.site.settings.hostname))


def _is_submission(hop: Hop, case: Case) -> bool:
    """Whether Postfix wrote this field for a signed-in user, who may be anywhere."""
    client = case.envelope.client
    if not case.envelope.submission:
        return False
    if client and client.address:
        return hop.ip == client.address
    return bool(_WITH_LOGIN.search(hop.text))


def _is_inside(hop: Hop, case: Case) -> bool:
    if "(checkspam)" in hop.text:
        return False
    if hop.ip is None:
        return not hop.text.lower().startswith("from ") or bool(_LOCALHOST.match(hop.text))
    return hop.ip.is_loopback or in_networks(hop.ip, case.site.settings.trusted_networks)
