"""What we remember of a mail that one of our users sent."""

import time

from proxy.envelope import domain_of
from proxy.stages.base import Case
from proxy.store.correspondents import SentMail

MAX_RECIPIENTS = 50
MAX_ADDRESS = 254
MAX_NAME = 100


def sent_mail(case: Case) -> SentMail | None:
    """None unless a person of ours wrote it: an absence notice must not make a spammer known."""
    site, message, sender = case.site, case.message, case.origin.sender
    if not (case.origin.own_user and sender and site.settings.auth.correspondent_days):
        return None
    # A Sieve redirect also comes in as our own user's mail, but keeps its outside author.
    ours = all(map(site.local_users.is_own_domain, (domain_of(sender), message.author.domain)))
    if not ours or len(sender) > MAX_ADDRESS or _is_automatic(case):
        return None
    outside = tuple(
        recipient.address.lower()
        for recipient in case.envelope.recipients[:MAX_RECIPIENTS]
        if "@" in recipient.address and len(recipient.address) <= MAX_ADDRESS
        if not site.local_users.is_own_domain(domain_of(recipient.address))
    )
    owner = site.local_users.user_of(sender)
    own_name = site.local_users.user_of(message.author.address) == owner
    name = message.author.name[:MAX_NAME] if own_name else ""
    return SentMail(owner, name, message.message_id or None, outside, time.time())


def _is_automatic(case: Case) -> bool:
    headers = case.message.headers
    return (
        not headers.raw("auto-submitted", "no").lower().startswith("no")
        or headers.raw("precedence").lower() in ("bulk", "junk", "list", "auto_reply")
        or any(name in headers for name in ("list-id", "list-unsubscribe", "x-autoreply"))
    )
