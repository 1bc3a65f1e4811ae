"""Tells the sender and the administrator of outgoing mail that is stopped, without a flood."""

from collections.abc import Callable
from dataclasses import dataclass

import structlog

from proxy.delivery import notice
from proxy.delivery.next_hop import MailDeferred, NextHop
from proxy.delivery.notice import Reader
from proxy.envelope import domain_of
from proxy.errors import TemporaryError
from proxy.stages.base import Site
from proxy.store import rates, users
from proxy.store.database import Store
from proxy.store.outgoing import Excess
from proxy.store.quarantine import RATE_LIMIT, HeldMail
from proxy.times import DAY, HOUR

_SPAM_NOTICES_AN_HOUR = 5

log = structlog.get_logger()


@dataclass
class OutgoingNotices:
    """Each method raises TemporaryError if the next hop or the store is down."""

    site: Site
    next_hop: NextHop

    async def alert(self, account: str, excess: Excess | None = None) -> None:
        """Tell the administrator once a day, or until they act, that an account's mail is stopped.

        Without `excess`, the cause is a verdict.
        """
        site = self.site
        if not (contact := notice.postmaster_of(site)):
            return

        def write(language: str) -> bytes:
            return notice.alert_of(site.settings, contact, account, excess, language)

        if await self._send(_alert_key(account), 1, DAY, contact, write):
            log.warning("outgoing mail stopped", account=account, limit=excess and str(excess))

    async def tell_sender(self, mail: HeldMail) -> None:
        """The notice goes to our own domains only: any other sender may be forged."""
        site, copy = self.site, mail.worst
        if not site.local_users.is_own_domain(domain_of(mail.sender)):
            return

        def write(language: str) -> bytes:
            return notice.notice_of(site.settings, mail, Reader(mail.sender), language)

        most = 1 if copy.outcome == RATE_LIMIT else _SPAM_NOTICES_AN_HOUR
        await self._send(
            f"{copy.outcome} notices of {copy.account}", most, HOUR, mail.sender, write
        )

    async def _send(
        self, key: str, most: int, seconds: float, to: str, write: Callable[[str], bytes]
    ) -> bool:
        """Send a notice, and say so, unless `most` with this key were sent in so many seconds."""
        site = self.site
        profile = await users.profile_of(site.store, await site.local_users.look_up_user(to))
        if not await rates.take(site.store, key, most, seconds):
            return False
        try:
            reply = await self.next_hop.submit(to, write(site.policies.of(profile).language))
        except TemporaryError as error:
            await rates.give_back(site.store, key)
            if not isinstance(error, MailDeferred):
                raise
            log.warning("notice not sent", to=to, error=str(error))
            return False
        if not reply.accepted:
            log.warning("notice not sent", to=to, error=str(reply))
        return True


async def allow_alert(store: Store, account: str) -> None:
    """The administrator has acted, so more trouble with this account is worth another alert."""
    await rates.give_back(store, _alert_key(account))


def _alert_key(account: str) -> str:
    return f"outgoing alerts of {account}"
