"""Backscatter: a bounce for mail that somebody else sent under our address."""

import re
import time

from proxy.findings import Finding
from proxy.mail import Message, parse
from proxy.mail.wire import split_header
from proxy.stages.auth import codes
from proxy.stages.base import Case
from proxy.store import correspondents

_RETURNED = frozenset({"message/rfc822", "text/rfc822-headers", "message/global"})  # RFC 6522
_MAX_HEADER = 32 << 10
_BY_HOST = re.compile(r"(?:^| )by ([\w.-]{1,255})")


def suspect_original(case: Case) -> Message | None:
    """The returned mail's header, if it has our address and shows a way that leads past us.

    Automatic mail is not remembered, so an unknown Message-ID alone says nothing.
    """
    if case.origin.sender != "" or case.origin.own_user:
        return None
    part = next((each for each in case.message.parts if each.content_type in _RETURNED), None)
    if part is None:
        return None
    header, _ = split_header(part.head(_MAX_HEADER).lstrip())
    original = parse(header, case.site.settings.limits)
    # A bounce goes to the forged sender, so the tables have been asked about that domain.
    is_in_our_name = case.site.local_users.is_known_domain(original.author.domain)
    if not is_in_our_name or not original.hops or _has_passed_us(case, original):
        return None
    return original


async def findings(case: Case) -> list[Finding]:
    if not (original := case.derived(suspect_original)):
        return []
    # Some servers remove their Received fields from outgoing mail.
    if await correspondents.who_sent(case.site.store, [original.message_id], time.time()):
        return []
    return [codes.AUTH_BACKSCATTER.found(f"{original.author.address}: {original.subject}")]


def _has_passed_us(case: Case, original: Message) -> bool:
    """A forger greets with our name, so a hop's greeting does not count."""
    site = case.site
    for hop in original.hops:
        for host in (*_BY_HOST.findall(hop.text.lower()), hop.reverse_name or ""):
            if site.is_own_host(host):
                return True
    return False
