"""Sends the reply to a request: once, and only within the limits."""

import hashlib
from contextlib import suppress

from proxy.delivery.next_hop import NextHop
from proxy.errors import TemporaryError
from proxy.responder.admission import Requester
from proxy.stages.base import Site
from proxy.store import answers, rates
from proxy.times import HOUR


class ReplyQuota:
    """One reply's share of the hourly limits. Reserve it, and then send the reply or cancel."""

    def __init__(self, site: Site, requester: Requester, purpose: str, raw: bytes) -> None:
        self._store = site.store
        self._asker = requester
        self._key = hashlib.sha256(f"{requester.address}\0{purpose}\0".encode() + raw).hexdigest()
        limits = site.settings.mailboxes
        # All tags and aliases of a sender share one limit, or a robot could vary them.
        sender = site.local_users.user_of(requester.address)
        self._limits = {f"replies to {sender}": (limits.replies_per_sender, "the sender's")}
        if requester.user is None:
            self._limits["replies to outsiders"] = (limits.replies_per_hour // 2, "the outsiders'")
        self._limits["replies"] = (limits.replies_per_hour, "the site's")
        self._taken: list[str] = []

    async def was_sent(self) -> bool:
        return await answers.was_given(self._store, self._key)

    async def reserve(self) -> str | None:
        """Count the reply against each limit. If one is reached, return a text that says which."""
        for key, (limit, whose) in self._limits.items():
            if not await rates.take(self._store, key, limit, HOUR):
                await self.cancel()
                return f"{whose} hourly limit is reached"
            self._taken.append(key)
        return None

    async def cancel(self) -> None:
        """Undo `reserve`, so that retries during an outage do not use up the limits."""
        while self._taken:
            await rates.give_back(self._store, self._taken.pop())

    async def send(self, next_hop: NextHop, reply: bytes) -> str | None:
        """Hand the reply on. If the next hop refuses it for good, return what it said."""
        said = await next_hop.submit(self._asker.address, reply)
        self._taken.clear()
        if not said.accepted:
            return f"the next hop said {said}"
        # If we deferred now, the retry would answer again.
        with suppress(TemporaryError):
            await answers.note_given(self._store, self._key)
        return None
