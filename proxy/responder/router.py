"""Takes the mail for the filter's own addresses."""

import asyncio

from proxy.delivery.next_hop import NextHop
from proxy.disposition import Disposition, Status
from proxy.i18n import Language
from proxy.pipeline.runner import Pipeline
from proxy.responder import wording
from proxy.responder.addresses import Addresses, Job
from proxy.responder.admission import Asker, Refused, admit
from proxy.responder.checking import answer
from proxy.responder.forwards.finder import Question, read_question
from proxy.responder.language import choose_language
from proxy.responder.letters import Letterhead
from proxy.responder.replies import Reply
from proxy.responder.reporting import confirmation, report_forwards
from proxy.responder.traps import catch
from proxy.stages.base import Case


class Responder:
    """Answers, learns or traps the mail for our own addresses."""

    def __init__(self, pipeline: Pipeline, next_hop: NextHop) -> None:
        self._pipeline = pipeline
        self._next_hop = next_hop
        self._settings = pipeline.site.settings
        self._addresses = Addresses(self._settings, pipeline.site.local_users)

    def owns(self, address: str) -> bool:
        return self._addresses.job_of(address) is not None

    async def handle(self, case: Case, recipient: str) -> Disposition:
        """Settle the copy for one of our addresses, whatever its verdict.

        Raises TemporaryError if it must be deferred.
        """
        job = self._addresses.job_of(recipient)
        assert job, f"{recipient!r} is not ours"
        if job is Job.TRAP:
            return Disposition(Status.OWN_ADDRESS, detail=await catch(self._pipeline, case))
        outsiders = job is Job.CHECK and self._settings.mailboxes.public
        try:
            asker = await admit(case, recipient, outsiders=outsiders)
        except Refused as refusal:
            return Disposition(Status.OWN_ADDRESS, detail=f"ignored: {refusal}")
        reply = Reply(self._pipeline.site, asker, job, case.message.raw)
        if await reply.was_sent():
            return _taken("answered before")
        try:
            if job is Job.CHECK:
                return await self._check(case, asker, reply)
            return await self._report(case, asker, reply, job is Job.REPORT_SPAM)
        finally:
            await reply.cancel()

    async def _check(self, case: Case, asker: Asker, reply: Reply) -> Disposition:
        if why_not := await reply.reserve():
            return Disposition(Status.OWN_ADDRESS, detail=f"ignored: {why_not}")
        question, head = await self._read(case, asker)
        found = await answer(self._pipeline, question, asker.user, head.language)
        if not found.mails:
            letter = self._no_mail(head, self._settings.mailboxes.check)
        else:
            first, *others = found.mails
            subject = f"{first.label} - {first.subject}"
            if others:
                subject = head.say(wording.SEVERAL, count=len(found.mails))
            letter = head.write("answer", subject, mails=found.mails, left_out=found.left_out)
        if why_not := await reply.send(self._next_hop, letter):
            return _taken(f"not answered: {why_not}")
        verdicts = ", ".join(mail.assessment.verdict for mail in found.mails)
        return _taken(f"answered: {verdicts or 'no mail found'}")

    async def _report(self, case: Case, asker: Asker, reply: Reply, is_spam: bool) -> Disposition:
        assert asker.user, "outsiders are not admitted"
        question, head = await self._read(case, asker)
        learnt = await report_forwards(self._pipeline, question.mails, asker.user, is_spam)
        if learnt:
            lines = [confirmation(mail, is_spam, head.say) for mail in learnt]
            if question.left_out:
                lines.append(head.say(wording.LEFT_OUT, count=question.left_out))
            letter = head.write("note", head.say(wording.REPORT_RECEIVED), lines=lines)
        else:
            names = self._settings.mailboxes
            letter = self._no_mail(head, names.report_spam if is_spam else names.report_ham)
        done = f"learnt {len(learnt)} as {'spam' if is_spam else 'ham'}"
        why_not = await reply.reserve() or await reply.send(self._next_hop, letter)
        return _taken(f"{done}, not confirmed: {why_not}" if why_not else done)

    async def _read(self, case: Case, asker: Asker) -> tuple[Question, Letterhead]:
        question = await asyncio.to_thread(
            read_question, case.message, self._settings.limits, redirected=asker.redirected
        )
        chosen = (await self._pipeline.profile(asker.user)).language if asker.user else None
        default = Language(self._settings.language)
        language = Language(chosen or choose_language(question.language_clues, default))
        contact = self._addresses.spell(self._settings.mailboxes.contact, asker.address)
        return question, Letterhead(contact, asker.address, language, answering=case.message)

    def _no_mail(self, head: Letterhead, name: str) -> bytes:
        line = head.say(wording.NO_MAIL, address=self._addresses.spell(name, head.to))
        title = head.say(wording.NO_MAIL_TITLE)
        return head.write("note", title, lines=[title, line])


def _taken(detail: str) -> Disposition:
    return Disposition(Status.FORWARD_TAKEN, detail=detail)
