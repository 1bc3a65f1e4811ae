"""Who gets a reply, and how often (RFC 3834). None may feed a robot or reach a forged sender."""

import hashlib
import re
from contextlib import suppress
from dataclasses import dataclass, replace

from proxy.delivery.next_hop import NextHop
from proxy.envelope import domain_of
from proxy.errors import TemporaryError
from proxy.mail import Message
from proxy.stages.authentication import authentication_of
from proxy.stages.base import Case, Site
from proxy.store import answers, rates
from proxy.times import HOUR

_ROBOT = re.compile(
    r"mailer-daemon|double-bounce|(?:do[-_.]?not|no)[-_.]?reply.*|owner-.*|.*-(?:request|bounces?)"
)
_ONE_ADDRESS = re.compile(r"""(?:[^\s@<>(),;:"\\%!]{1,64}|"[^"\\@%!]{1,62}")@[^\s@<>(),;:"\\]+""")
_COMMENT = re.compile(r"\([^()]*\)")
_BULK = ("bulk", "list", "junk", "auto_reply")
_RESENT = ("resent-from", "resent-sender", "resent-to")


class Refused(Exception):
    """We will not act on this mail. The text says why, for the log."""


@dataclass(frozen=True, slots=True)
class Requester:
    """The person who sent a mail to checkspam@ or to an address for reports."""

    address: str
    """The envelope sender: the only address that we ever answer."""
    user: str | None
    """Their name among our users; None for an outsider."""
    redirected: bool
    """They sent the doubtful mail itself on to us, with no message of their own around it."""


async def admit(case: Case, recipient: str, *, outsiders: bool) -> Requester:
    """Identify the requester, or raise Refused."""
    sender, local_users = case.envelope.sender or "", case.site.local_users
    if not sender:
        raise Refused("the sender is null")
    if not sender.isprintable() or not _ONE_ADDRESS.fullmatch(sender):
        raise Refused("the sender is no plain address")
    if _ROBOT.fullmatch(sender.rpartition("@")[0].lower()):
        raise Refused("the sender is a robot")
    redirected = any(name in case.message.headers for name in _RESENT)
    if sign := _sign_of_a_robot(case.message, sender):
        raise Refused(sign)

    is_ours = local_users.is_own_domain(domain_of(sender))
    if case.origin.own_user and is_ours:
        return Requester(sender, local_users.user_of(sender), redirected)
    if is_ours:
        raise Refused("an outside client claims a local sender")
    if not outsiders:
        raise Refused("the sender is not our own user")
    await _prove_outsider(case, sender, recipient)
    return Requester(sender, None, redirected)


async def _prove_outsider(case: Case, sender: str, recipient: str) -> None:
    results, domain, message = await authentication_of(case), domain_of(sender), case.message
    if replace(results, dkim=None).proves(domain):
        return
    if not results.proves(domain):
        raise Refused("the sender passes neither SPF nor aligned DKIM")
    # Anyone can replay a signed mail with an envelope of their choice.
    addressed = {each.address for each in (*message.to, *message.cc)}
    authors = [each.address for each in message.authors]
    if authors != [sender.lower()] or recipient.lower() not in addressed:
        raise Refused("the signed From and To are not those of the envelope")


def _sign_of_a_robot(message: Message, sender: str) -> str | None:
    if is_report(message):
        return "it is a delivery or read report"
    # Some programs put the Resent block below the list fields, so Resent-From is compared too.
    # A list that adds a Resent block never names its envelope sender there.
    by_sender = sender.lower() in (each.address for each in message.addresses("resent-from"))
    redirected = False
    for field in message.headers:
        name = field.name.lower()
        if name == "auto-submitted":
            keyword = _COMMENT.sub("", field.raw).partition(";")[0].strip().lower()
            if keyword != "no" and (not redirected or keyword != "auto-generated"):
                return "it is marked Auto-Submitted"
        # What stands below a Resent block describes the redirected mail, and not its redirection.
        elif (redirected := redirected or name in _RESENT) or by_sender:
            continue
        elif name.startswith("list-") or (name == "precedence" and field.raw.lower() in _BULK):
            return "it is list or bulk mail"
        elif name in ("x-autoreply", "x-autorespond"):
            return "it is an automatic reply"
    return None


def is_report(message: Message) -> bool:
    return message.headers.raw("content-type").lower().startswith("multipart/report")


class ReplyQuota:
    """One reply's share of the hourly limits. Reserve it, and then send the reply or cancel."""

    def __init__(self, site: Site, requester: Requester, purpose: str, raw: bytes) -> None:
        self._store = site.store
        self._asker = requester
        self._key = hashlib.sha256(f"{requester.address}\0{purpose}\0".encode() + raw).hexdigest()
        limits = site.settings.mailboxes
        # All tags and aliases of a sender share one limit, or a robot could vary them.
        sender = site.local_users.user_of(requester.address)
        self._senders_key = f"replies to {sender}"
        self._limits = {self._senders_key: (limits.replies_per_sender, "the sender's")}
        if requester.user is None:
            self._limits["replies to outsiders"] = (limits.replies_per_hour // 2, "the outsiders'")
        self._limits["replies"] = (limits.replies_per_hour, "the site's")
        self._taken: list[str] = []
        self.is_senders_last = False
        """The reply that was reserved uses up the sender's limit."""

    async def was_sent(self) -> bool:
        return await answers.was_given(self._store, self._key)

    async def reserve(self) -> str | None:
        """Count the reply against each limit. If one is reached, return a text that says which."""
        for key, (limit, whose) in self._limits.items():
            if not await rates.take(self._store, key, limit, HOUR):
                await self.cancel()
                return f"{whose} hourly limit is reached"
            self._taken.append(key)
            if key == self._senders_key:
                self.is_senders_last = await rates.used_so_far(self._store, key) >= limit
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
