"""Keeps out of a reply the findings that tell of other users' mail.

Anyone can make up a mail and ask about it. So such a finding must not count either, or the score
would give it away.
"""

import asyncio
import re
from dataclasses import dataclass, replace

from proxy.envelope import domain_of
from proxy.findings import Finding
from proxy.mail import Message
from proxy.stages.auth.codes import AUTH_CORRESPONDENT, AUTH_KNOWN_LIST
from proxy.stages.base import Site
from proxy.stages.bulk import BulkStage
from proxy.stages.forgery.addresses import SENDER_INVALID
from proxy.stages.forgery.identity import COLLEAGUE_NAME, LOOKALIKE_CORRESPONDENT, ProtectedNames
from proxy.store import correspondents
from proxy.store.history import HistoryEntry

_FOR_USERS_ONLY = (COLLEAGUE_NAME, SENDER_INVALID, *BulkStage.codes)
_MAILTO = re.compile(r"<mailto:([^<>?\s]+)")


@dataclass(frozen=True, slots=True)
class Disclosure:
    """What one requester may learn by asking about one mail."""

    withheld: frozenset[str]
    """The codes that are left out of a scan."""
    own_lookalike: Finding | None = None
    """The sender imitates a domain that the requester has written to."""

    def of_history(self, entry: HistoryEntry) -> HistoryEntry:
        """A mail that did arrive keeps its warning of a look-alike, but not the domain imitated."""
        reasons = []
        for reason in entry.reasons:
            if reason.code == LOOKALIKE_CORRESPONDENT.name:
                evidence = self.own_lookalike.evidence if self.own_lookalike else ""
                reasons.append(replace(reason, evidence=evidence))
            elif reason.code not in self.withheld:
                reasons.append(reason)
        return replace(entry, reasons=tuple(reasons))


async def disclosure_to(site: Site, user: str | None, message: Message) -> Disclosure:
    """`user` is None for an outsider."""
    written_to = await correspondents.written_to_by(site.store, user) if user else set()
    withheld = [LOOKALIKE_CORRESPONDENT, *(() if user else _FOR_USERS_ONLY)]
    if message.author.address.lower() not in written_to:
        withheld.append(AUTH_CORRESPONDENT)
    if not written_to.issuperset(_MAILTO.findall(message.headers.raw("list-post").lower())):
        withheld.append(AUTH_KNOWN_LIST)
    lookalike = None
    if written_to and message.author.domain:
        lookalike = await asyncio.to_thread(_lookalike, site, written_to, message.author.domain)
    return Disclosure(frozenset(code.name for code in withheld), lookalike)


def _lookalike(site: Site, addresses: set[str], host: str) -> Finding | None:
    found = ProtectedNames(site.settings, sorted(map(domain_of, addresses))).imitations_by(host)
    return next((each for each in found if each.code is LOOKALIKE_CORRESPONDENT), None)
