"""Releases or deletes held mail, for the command line and the console alike."""

from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager, suppress

from proxy.delivery.next_hop import NextHop, NextHopUnavailable, Unsendable
from proxy.delivery.signer import Signer
from proxy.disposition import Status
from proxy.envelope import Envelope
from proxy.errors import InputError, TemporaryError
from proxy.filter import fields
from proxy.filter.edits import AddField, edited
from proxy.i18n.phrases import Phrase
from proxy.local_users import LocalUsers
from proxy.mail.wire import split_header
from proxy.reply import Reply
from proxy.settings import Settings
from proxy.store import history, quarantine
from proxy.store.database import Store
from proxy.store.quarantine import HeldCopy, HeldMail
from proxy.store.scope import Scope


class NotHeld(InputError):
    """There is no such mail, or none that this user may see."""


class NotAllowed(InputError):
    """Only an administrator releases dangerous mail."""


async def held_mail(store: Store, mail_id: str, owner: Scope | None = None) -> HeldMail:
    if mail := await quarantine.get(store, mail_id.strip(), owner):
        return mail
    raise NotHeld(Phrase("no mail with the id {id!r} is held", id=mail_id))


async def release(
    store: Store,
    settings: Settings,
    mail_id: str,
    *,
    owner: Scope | None = None,
    recipients: Collection[str] | None = None,
    administrator: bool = False,
) -> list[str]:
    """Deliver held copies: all, one user's, or those of some recipients. Gives who got one.

    A copy that the next hop does not take stays held, and the error says why.
    """
    mail = await held_mail(store, mail_id, owner)
    chosen = _chosen(mail, recipients)
    if not administrator and any(copy.needs_administrator for copy in chosen):
        raise NotAllowed("only an administrator can release infected, banned or unchecked mail")
    async with open_releaser(store, settings) as releaser:
        return await releaser.release(mail, chosen)


@asynccontextmanager
async def open_releaser(store: Store, settings: Settings) -> AsyncIterator["Releaser"]:
    async with NextHop(settings, Signer(store)) as next_hop:
        yield Releaser(store, settings, next_hop)


class Releaser:
    """Releases mails one after another. Keys, aliases and Postfix's tables are opened once."""

    def __init__(self, store: Store, settings: Settings, next_hop: NextHop) -> None:
        self._store = store
        self._hostname = settings.hostname
        self._local_users = LocalUsers(settings)
        self._next_hop = next_hop

    async def release(self, mail: HeldMail, chosen: Sequence[HeldCopy]) -> list[str]:
        """Deliver these copies, for a caller who has checked the right to do so."""
        claimed = await quarantine.claim(self._store, mail.id, [copy.number for copy in chosen])
        chosen = [copy for copy in chosen if copy.number in claimed]
        replies: dict[HeldCopy, Reply] = {}
        try:
            raw = await quarantine.content(self._store, mail.id)
            if not chosen or raw is None:
                raise NotHeld(Phrase("mail {id} is already being released", id=mail.id))
            await self._send(mail, chosen, raw, replies)
        finally:
            sent = [copy for copy, reply in replies.items() if reply.accepted]
            await _close_claim(self._store, mail.id, claimed, sent)
        for copy, reply in replies.items():
            if not reply.accepted:
                raise _why_held(copy.recipient.address, reply)
        return [copy.recipient.address for copy in sent]

    async def _send(
        self,
        mail: HeldMail,
        chosen: Sequence[HeldCopy],
        raw: bytes,
        replies: dict[HeldCopy, Reply],
    ) -> None:
        """Fills `replies` as it goes, so that a failure midway does not hide who has the mail."""
        stripping = list(fields.strip_own_fields(split_header(raw)[0], self._hostname))
        trace = fields.trace_fields(mail.id, self._hostname)
        # No score and no stars: a rule that files by them would put the mail in Junk after all.
        unflagged = [
            AddField("X-Spam-Flag", "NO"),
            AddField("X-Spam-Status", "No, released from quarantine"),
        ]
        local_users = self._local_users
        await local_users.prefetch(copy.recipient.address for copy in chosen)
        local = [copy for copy in chosen if local_users.is_local(copy.recipient.address)]
        outside = [copy for copy in chosen if not local_users.is_local(copy.recipient.address)]

        async def offer(copies: Sequence[HeldCopy], ours: list[AddField]) -> None:
            if copies:
                envelope = Envelope(
                    mail.sender, tuple(c.recipient for c in copies), mail.parameters
                )
                content = edited(raw, [*ours, *stripping])
                handover = await self._next_hop.send(envelope, content, mail.signing_domain)
                replies.update({copy: handover.replies[copy.recipient] for copy in copies})

        await offer(local, unflagged + trace)
        await offer(outside, trace)
        # It may be held just because our fields made it too large.
        await offer([copy for copy, reply in replies.items() if reply.is_about_size], [])


async def delete(
    store: Store,
    mail_id: str,
    *,
    owner: Scope | None = None,
    recipients: Collection[str] | None = None,
) -> list[str]:
    """Delete held copies, chosen as for `release`. Gives whose they were."""
    mail = await held_mail(store, mail_id, owner)
    chosen = _chosen(mail, recipients)
    await delete_copies(store, mail, chosen)
    return [copy.recipient.address for copy in chosen]


async def delete_copies(store: Store, mail: HeldMail, chosen: Sequence[HeldCopy]) -> None:
    await _remove(store, mail.id, chosen, Status.DELETED)


async def _remove(store: Store, mail_id: str, copies: Sequence[HeldCopy], status: Status) -> None:
    await quarantine.remove(store, mail_id, [copy.number for copy in copies])
    await history.set_status(store, mail_id, [copy.recipient.address for copy in copies], status)


def _chosen(mail: HeldMail, recipients: Collection[str] | None) -> list[HeldCopy]:
    if not recipients:
        return list(mail.copies)
    wanted = {address.lower() for address in recipients}
    if missing := wanted - {address.lower() for address in mail.recipients}:
        raise NotHeld(
            Phrase("mail {id} is not held for {address}", id=mail.id, address=min(missing))
        )
    return [copy for copy in mail.copies if copy.recipient.address.lower() in wanted]


def _why_held(address: str, reply: Reply) -> InputError | NextHopUnavailable:
    if reply.is_about_size:
        return InputError(
            Phrase(
                "the copy for {address} stays held: raise message_size_limit on the next "
                "hop, and release it again ({reply})",
                address=address,
                reply=reply,
            )
        )
    error = InputError if reply.refused or isinstance(reply, Unsendable) else NextHopUnavailable
    return error(Phrase("the copy for {address} stays held: {reply}", address=address, reply=reply))


async def _close_claim(store: Store, mail_id: str, claimed: set[int], sent: list[HeldCopy]) -> None:
    if sent:
        try:
            await _remove(store, mail_id, sent, Status.RELEASED)
        except TemporaryError as error:
            raise TemporaryError(
                Phrase(
                    "mail {id} was delivered, but is still listed: {cause}",
                    id=mail_id,
                    cause=str(error),
                )
            ) from None
    if unsent := claimed - {copy.number for copy in sent}:
        with suppress(TemporaryError):  # The claim then runs out by itself.
            await quarantine.unclaim(store, mail_id, list(unsent))
