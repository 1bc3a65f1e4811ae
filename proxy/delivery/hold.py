"""Puts copies of a mail in quarantine, and tells our own users of a dangerous or outgoing one."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import structlog

from proxy.delivery.authorship import signing_domain
from proxy.delivery.next_hop import MailDeferred, NextHop
from proxy.delivery.notice import Reader, notice_of, postmaster_of
from proxy.delivery.outgoing_limits import account_of, answerable_sender
from proxy.delivery.outgoing_notices import OutgoingNotices
from proxy.disposition import Disposition, Status
from proxy.envelope import Recipient, domain_of
from proxy.errors import TemporaryError
from proxy.filter.job import Job
from proxy.pipeline.result import ScanResult
from proxy.reply import Reply
from proxy.store import quarantine, users
from proxy.store.outgoing import Excess
from proxy.store.quarantine import RATE_LIMIT, HeldCopy, HeldMail

log = structlog.get_logger()


@dataclass
class Holder:
    """Holds copies of one mail."""

    next_hop: NextHop
    job: Job
    result: ScanResult
    excess: Excess | None = None
    """The limit on recipients for which the copies are held, if that is the cause."""

    async def hold(
        self, replies: Mapping[Recipient, Reply | None], *, as_past_limit: bool = False
    ) -> None:
        """Hold a copy for each of these recipients. `replies` has what the next hop said."""
        if not replies:
            return
        job, case = self.job, self.result.case
        places = {each: number for number, each in enumerate(job.envelope.recipients)}
        account = await account_of(case) if case.origin.own_user else ""
        mail = HeldMail(
            id=job.id,
            time=time.time(),
            sender=job.envelope.sender or "",
            author=case.message.author.address[:320],
            subject=case.message.subject[:500],
            size=len(job.raw),
            copies=tuple(
                self._copy(places[each], each, account, as_past_limit) for each in replies
            ),
            parameters=job.envelope.parameters,
            signing_domain=case.derived(signing_domain),
        )
        copies = self._for_members(mail.copies)
        await quarantine.hold(case.site.store, replace(mail, copies=copies), job.raw)
        try:
            await self._tell_of_outgoing(mail, account)
            await self._tell_of_dangerous(mail)
        except TemporaryError:
            # Nobody would look for it. So Postfix keeps it, and the retry holds it and tells.
            with suppress(TemporaryError):
                await quarantine.remove(case.site.store, mail.id, [c.number for c in copies])
            raise
        except Exception:
            log.exception("notice not sent", id=mail.id)  # A retry would fail in the same way.
        job.dispositions |= {to: Disposition(Status.QUARANTINED, r) for to, r in replies.items()}

    def _copy(
        self, number: int, recipient: Recipient, account: str, as_past_limit: bool
    ) -> HeldCopy:
        local_users, address = self.result.case.site.local_users, recipient.address
        owner = local_users.user_of(address) if local_users.is_local(address) else ""
        found = self.result.for_recipient(address)
        outcome = "limit" if as_past_limit else found.outcome
        copy = HeldCopy(
            number, recipient, owner, found.verdict, outcome, found.score, found.reasons
        )
        if not self.result.is_outgoing(address):
            return copy
        if self.excess and not copy.is_dangerous:
            copy = replace(copy, outcome=RATE_LIMIT, owner="")
        sender = answerable_sender(self.result.case)
        return replace(copy, sent_by=local_users.user_of(sender or account), account=account)

    def _for_members(self, copies: tuple[HeldCopy, ...]) -> tuple[HeldCopy, ...]:
        """Give each member of a group a copy, so that one's release or deletion is theirs alone."""
        local_users, count = self.result.case.site.local_users, len(self.job.envelope.recipients)
        taken = {(copy.recipient.address.lower(), copy.outcome) for copy in copies}
        divided = []
        for copy in copies:
            if not (members := local_users.members_of(copy.recipient.address)):
                divided.append(copy)
            for index, member in enumerate(members):
                if (member, copy.outcome) not in taken:
                    taken.add((member, copy.outcome))
                    number = copy.number + index * count
                    to = copy.recipient._replace(address=member)
                    owner = local_users.user_of(member) if local_users.is_local(member) else ""
                    divided.append(replace(copy, number=number, recipient=to, owner=owner))
        return tuple(divided) or copies

    async def _tell_of_outgoing(self, mail: HeldMail, account: str) -> None:
        case = self.result.case
        outgoing = replace(mail, copies=tuple(copy for copy in mail.copies if copy.account))
        if not outgoing.copies or not (self.excess or case.site.settings.outgoing.is_set):
            return
        notices = OutgoingNotices(case.site, self.next_hop)
        await notices.alert(account, self.excess)
        is_wanted = case.site.policies.outgoing.actions.notices and answerable_sender(case)
        if is_wanted and not outgoing.worst.is_dangerous:
            await notices.tell_sender(outgoing)

    async def _tell_of_dangerous(self, mail: HeldMail) -> None:
        """Send the notices. They go to our own domains only: any other address may be forged."""
        site = self.result.case.site
        dangerous = [
            copy
            for copy in mail.copies
            if copy.is_dangerous and self.result.policy_for(copy.recipient.address).actions.notices
        ]
        if not dangerous:
            return
        readers = {mail.sender: Reader(mail.sender)} if self.result.case.origin.own_user else {}
        readers |= {c.recipient.address: Reader(c.recipient.address, c) for c in dangerous}
        ours = [r for r in readers.values() if site.local_users.is_own_domain(domain_of(r.address))]
        told = False
        for reader in ours:
            try:
                told |= await self._notify(mail, reader)
            except TemporaryError as error:
                # A retry would tell the others once more, or be put off for this reader again.
                if not told and not isinstance(error, MailDeferred):
                    raise
                log.warning("notice not sent", id=mail.id, to=reader.address, error=str(error))
        # A mail that is past a limit may well be wanted, so somebody must learn of it.
        is_untold = not told and (ours or any(copy.outcome == "limit" for copy in dangerous))
        if is_untold and (contact := postmaster_of(site)):
            await self._notify(mail, Reader(contact, is_postmaster=True))

    async def _notify(self, mail: HeldMail, reader: Reader) -> bool:
        """Send one notice, and say whether the next hop took it."""
        site = self.result.case.site
        user = await site.local_users.look_up_user(reader.address)
        profile = await users.profile_of(site.store, user)
        notice = notice_of(
            site.settings, mail, reader, self.result.case.policy_of(profile).language
        )
        return (await self.next_hop.submit(reader.address, notice)).accepted
