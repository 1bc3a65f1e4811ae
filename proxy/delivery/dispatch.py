"""Carries out the actions on a judged mail, and settles what the next hop refuses."""

import asyncio
import time
from contextlib import suppress
from dataclasses import replace

import structlog

from proxy.delivery import dsn
from proxy.delivery.loops import is_looping
from proxy.delivery.next_hop import Handover, MailDeferred, NextHop
from proxy.delivery.notice import notice_of
from proxy.envelope import Recipient, domain_of
from proxy.errors import TemporaryError
from proxy.filter import fields
from proxy.filter.decision import Treatment, marked, treatment_of
from proxy.filter.job import Fate, Job, Outcome
from proxy.findings import Verdict
from proxy.mail.wire import Content, Reply
from proxy.pipeline.result import ScanResult
from proxy.pipeline.runner import Pipeline
from proxy.pipeline.scan import LARGE_MAIL
from proxy.settings import Settings
from proxy.store import quarantine
from proxy.store.quarantine import HeldCopy, HeldMail

# Postfix counts its own Received field and the envelope against the size that it announces.
_POSTFIX_OVERHEAD = 1500
_POSTFIX_OVERHEAD_A_RECIPIENT = 200

log = structlog.get_logger()


def defer(job: Job, recipients: list[Recipient], error: TemporaryError) -> None:
    """A passing failure defers these recipients and, in SMTP, all who are not yet served.

    SMTP has one reply for all. Whoever is served after a failure must be remembered for the
    retry, and the store that would remember them may be the very thing that failed.
    """
    if not job.is_lmtp:
        raise error
    unserved = [each for each in recipients if each not in job.outcomes]
    job.decide(unserved, Outcome(Fate.DEFER, error=error))


class Dispatch:
    def __init__(
        self, pipeline: Pipeline, next_hop: NextHop, job: Job, scan_result: ScanResult
    ) -> None:
        self._pipeline = pipeline
        self._site = pipeline.site
        self._next_hop = next_hop
        self._job = job
        self._scan_result = scan_result

    async def run(self) -> None:
        """Give an outcome to each recipient who has none."""
        job = self._job
        copies: dict[Treatment, list[Recipient]] = {}
        held = []
        for recipient in job.open:
            treatment = treatment_of(self._scan_result, recipient.address)
            if treatment.action == "quarantine":
                held.append(recipient)
            elif treatment.action == "discard":
                job.outcomes[recipient] = Outcome("discard")
            else:
                copies.setdefault(treatment, []).append(recipient)
        if held:
            try:
                await self._hold(dict.fromkeys(held))
            except TemporaryError as error:
                defer(job, held, error)
        if copies and is_looping(self._scan_result.case):
            # Postfix would bounce it at 50 hops, so it waits in the queue until the loop is mended.
            advice = f"set an empty content_filter on {self._next_hop.address} in master.cf"
            log.error("filter loop", id=job.id, advice=advice)
            raise TemporaryError("the mail keeps coming back to the content filter")
        for treatment, recipients in copies.items():
            try:
                await self._deliver(treatment, recipients)
            except TemporaryError as error:
                defer(job, recipients, error)
        await self._report_refusals()

    async def _deliver(self, treatment: Treatment, recipients: list[Recipient]) -> None:
        job = self._job
        if len(job.raw) < LARGE_MAIL:
            content = self._copy(treatment)
        else:
            content = await asyncio.to_thread(self._copy, treatment)
        envelope = job.envelope
        if len(recipients) < len(envelope.recipients):
            envelope = replace(envelope, recipients=tuple(recipients))
        handover = await self._next_hop.send(envelope, content)

        unwanted: dict[Recipient, Reply | None] = {}
        undeliverable: dict[Recipient, Reply | None] = {}
        for recipient, reply in handover.replies.items():
            if not reply.refused:
                action = treatment.action if reply.accepted else Fate.DEFER
                job.outcomes[recipient] = Outcome(action, reply)
            elif self.is_unwanted(recipient):
                unwanted[recipient] = reply
            elif handover.sender_unusable or self._grew_too_large(reply, content, handover):
                undeliverable[recipient] = reply
            else:
                job.outcomes[recipient] = Outcome(Fate.REFUSE, reply)
        if unwanted:
            await self._hold(unwanted)
        if undeliverable:
            await self._hold(undeliverable, outcome="limit")

    async def hold_deferred(self, recipients: list[Recipient]) -> None:
        """Hold the copies that no retry would deliver. All but spam count as past a limit."""
        replies = {each: self._job.outcomes[each].reply for each in recipients}
        unwanted = {each: replies.pop(each) for each in recipients if self.is_unwanted(each)}
        if unwanted:
            await self._hold(unwanted)
        if replies:
            await self._hold(replies, outcome="limit")
        await self._report_refusals()

    def _copy(self, treatment: Treatment) -> Content:
        job = self._job
        hostname = self._site.settings.hostname
        received = fields.received_field(job.id, hostname, job.peer, job.protocol)
        return marked(job.raw, self._scan_result, treatment, [fields.id_field(job.id), received])

    def _grew_too_large(self, reply: Reply, content: Content, handover: Handover) -> bool:
        overhead = _POSTFIX_OVERHEAD + _POSTFIX_OVERHEAD_A_RECIPIENT * len(handover.replies)
        ours = len(self._job.raw) <= handover.size_limit < len(content) + overhead
        return reply.is_about_size and ours

    def is_unwanted(self, recipient: Recipient) -> bool:
        """Whether a bounce of this copy would be backscatter."""
        verdict = self._scan_result.for_recipient(recipient.address).verdict
        return verdict not in (Verdict.HAM, Verdict.GRAY) and not self._site.settings.actions.trial

    async def _report_refusals(self) -> None:
        """Postfix can bounce a mail only for all of its recipients. For some, we must."""
        job = self._job
        refused = [] if job.is_lmtp else job.having(Fate.REFUSE)
        if not refused or len(refused) == len(job.outcomes) or job.having(Fate.DEFER):
            return  # After a deferral they are offered again, and reported then.
        replies = {each: reply for each in refused if (reply := job.outcomes[each].reply)}
        wanted = {e: reply for e, reply in replies.items() if dsn.wants_report(job.envelope, e)}
        if wanted:
            settings, envelope = self._site.settings, job.envelope
            report = dsn.failure_report(settings, job.id, envelope, job.raw, wanted)
            if (await self._next_hop.submit(envelope.sender or "", report)).refused:
                await self._hold(dict(wanted), outcome="limit")  # Or the mail would vanish.
        for recipient in job.having(Fate.REFUSE):
            job.outcomes[recipient] = Outcome(Fate.BOUNCE, replies[recipient])

    async def _hold(self, replies: dict[Recipient, Reply | None], outcome: str = "") -> None:
        job, message = self._job, self._scan_result.case.message
        places = {each: number for number, each in enumerate(job.envelope.recipients)}
        mail = HeldMail(
            id=job.id,
            time=time.time(),
            sender=job.envelope.sender or "",
            author=message.author.address[:320],
            subject=message.subject[:500],
            size=len(job.raw),
            copies=tuple(self._held_copy(places[each], each, outcome) for each in replies),
            parameters=job.envelope.parameters,
        )
        await quarantine.hold(self._site.store, mail, job.raw)
        try:
            await self._tell(mail)
        except TemporaryError:
            # Held in silence is as good as lost. After the outage, the retry holds it and tells.
            with suppress(TemporaryError):
                await quarantine.remove(self._site.store, mail.id, [places[e] for e in replies])
            raise
        except Exception:
            log.exception("notice not sent", id=mail.id)  # A retry would fail in the same way.
        job.outcomes |= {each: Outcome("quarantine", reply) for each, reply in replies.items()}

    def _held_copy(self, number: int, recipient: Recipient, outcome: str) -> HeldCopy:
        local_users, address = self._site.local_users, recipient.address
        owner = local_users.user_of(address) if local_users.is_local(address) else ""
        found = self._scan_result.for_recipient(address)
        outcome = outcome or found.outcome
        return HeldCopy(
            number, recipient, owner, found.verdict, outcome, found.score, found.reasons
        )

    async def _tell(self, mail: HeldMail) -> None:
        """Notices go to our own domains only: any other address may be forged."""
        settings, local_users = self._site.settings, self._site.local_users
        dangerous = [copy for copy in mail.copies if copy.needs_administrator]
        if not dangerous or not settings.actions.notices:
            return
        readers: dict[str, HeldCopy | None] = {copy.recipient.address: copy for copy in dangerous}
        if self._scan_result.case.origin.own_user:
            readers = {mail.sender: None} | readers
        readers = {
            to: copy for to, copy in readers.items() if local_users.is_own_domain(domain_of(to))
        }
        told = False
        for reader, copy in readers.items():
            try:
                told |= await self._notify(mail, reader, copy)
            except TemporaryError as error:
                # A retry would tell the others once more, or be put off for this reader again.
                if not told and not isinstance(error, MailDeferred):
                    raise
                log.warning("notice not sent", id=mail.id, to=reader, error=str(error))
        # A mail that is past a limit may well be wanted, so somebody must learn of it.
        must_tell = readers or any(copy.outcome == "limit" for copy in dangerous)
        if not told and must_tell and (contact := _contact_of(settings)):
            await self._notify(mail, contact, None, to_postmaster=True)

    async def _notify(
        self, mail: HeldMail, reader: str, copy: HeldCopy | None, *, to_postmaster: bool = False
    ) -> bool:
        """Send one notice, and say whether the next hop took it."""
        settings = self._site.settings
        profile = await self._pipeline.profile(self._site.local_users.user_of(reader))
        language = profile.language or settings.language
        notice = notice_of(settings, mail, reader, language, copy, to_postmaster=to_postmaster)
        return (await self._next_hop.submit(reader, notice)).accepted


def _contact_of(settings: Settings) -> str | None:
    contact = settings.mailboxes.contact
    if "@" in contact:
        return contact
    return next((f"{contact}@{domain.lstrip('.')}" for domain in settings.local_domains), None)
