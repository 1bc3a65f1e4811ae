"""Takes the mail for the filter's own addresses."""

import asyncio
from collections.abc import Iterable
from dataclasses import replace

from proxy.delivery.next_hop import NextHop
from proxy.disposition import Disposition, Status
from proxy.findings import Verdict
from proxy.i18n import Language
from proxy.pipeline.runner import Pipeline
from proxy.responder import wording
from proxy.responder.addresses import OwnAddresses, Purpose
from proxy.responder.admission import Refused, ReplyQuota, Requester, admit
from proxy.responder.composer import Composer
from proxy.responder.explanation import Explanation, explain
from proxy.responder.forwards.finder import Request, read_request
from proxy.responder.language import choose_language
from proxy.responder.reporting import confirmation, learn_trapped, report_forwards
from proxy.stages.base import Case


class Responder:
    """Answers, learns or traps the mail for our own addresses."""

    def __init__(self, pipeline: Pipeline, next_hop: NextHop) -> None:
        self._pipeline = pipeline
        self._next_hop = next_hop
        self._settings = pipeline.site.settings
        self._addresses = OwnAddresses(self._settings, pipeline.site.local_users)

    def owns(self, address: str) -> bool:
        return self._addresses.purpose_of(address) is not None

    async def handle(self, case: Case, recipient: str) -> Disposition:
        """Act on the copy for one of our addresses, whatever its verdict.

        Raises TemporaryError if it must be deferred.
        """
        purpose = self._addresses.purpose_of(recipient)
        assert purpose, f"{recipient!r} is not ours"
        if purpose is Purpose.TRAP:
            return Disposition(Status.OWN_ADDRESS, detail=await learn_trapped(self._pipeline, case))
        outsiders = purpose is Purpose.CHECK and self._settings.mailboxes.public
        try:
            requester = await admit(case, recipient, outsiders=outsiders)
        except Refused as refusal:
            return Disposition(Status.OWN_ADDRESS, detail=f"ignored: {refusal}")
        quota = ReplyQuota(self._pipeline.site, requester, purpose, case.message.raw)
        if await quota.was_sent():
            return _taken("answered before")
        try:
            if purpose is Purpose.CHECK:
                return await self._check(case, requester, quota)
            return await self._report(case, requester, quota, purpose is Purpose.REPORT_SPAM)
        finally:
            await quota.cancel()

    async def _check(self, case: Case, requester: Requester, quota: ReplyQuota) -> Disposition:
        if why_not := await quota.reserve():
            return Disposition(Status.OWN_ADDRESS, detail=f"ignored: {why_not}")
        request, composer = await self._read(case, requester)
        found = await explain(self._pipeline, request, requester.user, composer.language)
        received = _by_received_mail(found.mails)
        composer = self._warning_of_limit(composer, quota)
        if not received:
            reply = self._no_mail(composer, self._settings.mailboxes.check)
        else:
            first = found.mails[0]
            subject = f"{first.label} - {first.subject}"
            if len(received) > 1:
                subject = composer.say(wording.SEVERAL, count=len(received))
            reply = composer.write("answer", subject, received=received, left_out=found.left_out)
        if why_not := await quota.send(self._next_hop, reply):
            return _taken(f"not answered: {why_not}")
        verdicts = ", ".join(
            max((mail.assessment.verdict for mail in group), key=list(Verdict).index)
            for group in received
        )
        return _taken(f"answered: {verdicts or 'no mail found'}")

    async def _report(
        self, case: Case, requester: Requester, quota: ReplyQuota, is_spam: bool
    ) -> Disposition:
        assert requester.user, "outsiders are not admitted"
        request, composer = await self._read(case, requester)
        learnt = await report_forwards(self._pipeline, request.mails, requester.user, is_spam)
        why_not = await quota.reserve()
        composer = self._warning_of_limit(composer, quota)
        if learnt:
            lines = [confirmation(mail, is_spam, composer.say) for mail in learnt]
            if request.left_out:
                lines.append(composer.say(wording.LEFT_OUT, count=request.left_out))
            reply = composer.write("note", composer.say(wording.REPORT_RECEIVED), lines=lines)
        else:
            names = self._settings.mailboxes
            reply = self._no_mail(composer, names.report_spam if is_spam else names.report_ham)
        done = f"learnt {len(learnt)} as {'spam' if is_spam else 'ham'}"
        why_not = why_not or await quota.send(self._next_hop, reply)
        return _taken(f"{done}, not confirmed: {why_not}" if why_not else done)

    async def _read(self, case: Case, requester: Requester) -> tuple[Request, Composer]:
        request = await asyncio.to_thread(
            read_request, case.message, self._settings.limits, redirected=requester.redirected
        )
        profile = await self._pipeline.profile(requester.user) if requester.user else None
        chosen, default = profile and profile.language, Language(case.policy_of(profile).language)
        language = Language(chosen or choose_language(request.language_clues, default))
        contact = self._addresses.spell(self._settings.mailboxes.contact, requester.address)
        return request, Composer(contact, requester.address, language, answering=case.message)

    def _warning_of_limit(self, composer: Composer, quota: ReplyQuota) -> Composer:
        """The last reply within the limit tells of it. One more reply could feed a robot."""
        if not quota.is_senders_last:
            return composer
        limit = self._settings.mailboxes.replies_per_sender
        return replace(composer, notice=composer.say(wording.LAST_ANSWER, limit=limit))

    def _no_mail(self, composer: Composer, name: str) -> bytes:
        line = composer.say(wording.NO_MAIL, address=self._addresses.spell(name, composer.to))
        title = composer.say(wording.NO_MAIL_TITLE)
        return composer.write("note", title, lines=[title, line])


def _by_received_mail(mails: Iterable[Explanation]) -> list[list[Explanation]]:
    """Each mail that the requester received, together with those nested in it."""
    groups: list[list[Explanation]] = []
    for mail in mails:
        if not mail.nested:
            groups.append([])
        groups[-1].append(mail)
    return groups


def _taken(detail: str) -> Disposition:
    return Disposition(Status.FORWARD_TAKEN, detail=detail)
