"""Carries out the filter's decision after the queue, and settles what the next hop refuses."""

from dataclasses import replace

import structlog

from proxy.delivery import dsn
from proxy.delivery.authorship import signing_domain
from proxy.delivery.hold import Holder
from proxy.delivery.loops import is_looping
from proxy.delivery.next_hop import Handover, NextHop
from proxy.delivery.outgoing_limits import OutgoingLimits, account_of
from proxy.disposition import Action, Disposition, Status
from proxy.envelope import Recipient
from proxy.errors import TemporaryError
from proxy.filter.decision import Decision, Instruction
from proxy.filter.job import Job
from proxy.pipeline import codes
from proxy.pipeline.scan import off_loop_if_large
from proxy.reply import Reply

# Postfix counts its own Received field and the envelope against the size that it announces.
_POSTFIX_OVERHEAD = 1500
_POSTFIX_OVERHEAD_A_RECIPIENT = 200

log = structlog.get_logger()


class Dispatch:
    """Delivers, holds or discards the copies of one mail."""

    def __init__(self, next_hop: NextHop, job: Job, decision: Decision) -> None:
        self._next_hop = next_hop
        self._job = job
        self._decision = decision
        self._settings = decision.scan_result.case.site.settings
        self._hold = Holder(next_hop, job, decision.scan_result).hold

    async def run(self, limits: OutgoingLimits) -> None:
        """Give a disposition to each recipient who has none."""
        job, counted = self._job, await self._count_or_hold(limits)
        try:
            await self._carry_out()
        finally:
            comes_again = {*job.pending, *job.having(Status.DEFERRED)} if counted else set()
            await limits.give_back(job, len(comes_again.intersection(counted)))

    async def _count_or_hold(self, limits: OutgoingLimits) -> list[Recipient]:
        """Count the outgoing copies and give their recipients or, past a limit, hold them all."""
        job, result = self._job, self._decision.scan_result
        if not (result.case.origin.own_user and limits.in_use):
            return []
        outgoing = [
            each
            for each in dict.fromkeys(job.pending)
            if result.is_outgoing(each.address)
            and self._decision.instructions[each].action is Action.DELIVER
        ]
        excess = await limits.admit(await account_of(result.case), job, len(outgoing))
        if not excess:
            return outgoing
        # A deferral would only delay a flood, which the queue has already taken.
        job.scan_result = result.noting(codes.OUTGOING_LIMIT.found(str(excess)), codes.STAGE)
        await Holder(self._next_hop, job, job.scan_result, excess).hold(dict.fromkeys(outgoing))
        return []

    async def _carry_out(self) -> None:
        job = self._job
        copies: dict[Instruction, list[Recipient]] = {}
        for recipient in job.pending:
            copies.setdefault(self._decision.instructions[recipient], []).append(recipient)
        job.settle(copies.pop(Instruction(Action.DISCARD), ()), Disposition(Status.DISCARDED))
        # Copies are held first, so that trouble with the next hop cannot keep them in the queue.
        for instruction in sorted(copies, key=lambda each: each.action is not Action.QUARANTINE):
            recipients = copies[instruction]
            try:
                if instruction.action is Action.QUARANTINE:
                    await self._hold(dict.fromkeys(recipients))
                else:
                    await self._deliver(instruction, recipients)
            except TemporaryError as error:
                # With one reply for all, whoever is served after a failure must be remembered for
                # the retry. The store that would remember them may be the very thing that failed.
                if not job.separate_replies:
                    raise
                unserved = [each for each in recipients if each not in job.dispositions]
                job.settle(unserved, Disposition(Status.DEFERRED, error=error))
        await self._report_refusals()

    async def hold_deferred(self, recipients: list[Recipient]) -> None:
        """Hold the copies that no retry would deliver."""
        await self._hold_refused({each: self._job.dispositions[each].reply for each in recipients})
        await self._report_refusals()

    async def _deliver(self, instruction: Instruction, recipients: list[Recipient]) -> None:
        job, case = self._job, self._decision.scan_result.case
        if is_looping(case):
            # Postfix would bounce it at 50 hops, so it waits in the queue until the loop is mended.
            advice = f"set an empty content_filter on {self._next_hop.address} in master.cf"
            log.error("filter loop", id=job.id, advice=advice)
            raise TemporaryError("the mail keeps coming back to the content filter")
        copy = await off_loop_if_large(len(job.raw), instruction.applied, job.raw, self._settings)
        envelope = replace(job.envelope, recipients=tuple(recipients))
        handover = await self._next_hop.send(envelope, copy, case.derived(signing_domain))

        must_not_bounce: dict[Recipient, Reply | None] = {}
        for recipient, reply in handover.replies.items():
            if not reply.refused:
                status = Status(instruction.action) if reply.accepted else Status.DEFERRED
                job.dispositions[recipient] = Disposition(status, reply)
            elif (
                self._decision.is_unwanted(recipient)
                or handover.sender_unusable
                or (reply.is_about_size and self._grew_too_large(handover))
            ):
                must_not_bounce[recipient] = reply
            else:
                job.dispositions[recipient] = Disposition(Status.REJECTED, reply)
        await self._hold_refused(must_not_bounce)

    def _grew_too_large(self, handover: Handover) -> bool:
        overhead = _POSTFIX_OVERHEAD + _POSTFIX_OVERHEAD_A_RECIPIENT * len(handover.replies)
        return len(self._job.raw) <= handover.size_limit < handover.size + overhead

    async def _hold_refused(self, replies: dict[Recipient, Reply | None]) -> None:
        """Hold unwanted copies under their verdict, and the others as past a limit."""
        unwanted = {to: reply for to, reply in replies.items() if self._decision.is_unwanted(to)}
        await self._hold(unwanted)
        others = {to: reply for to, reply in replies.items() if to not in unwanted}
        await self._hold(others, as_past_limit=True)

    async def _report_refusals(self) -> None:
        """Send a DSN if only some recipients were refused. Postfix can bounce only for all."""
        job, envelope = self._job, self._job.envelope
        refused = [] if job.separate_replies else job.having(Status.REJECTED)
        if not refused or len(refused) == len(job.dispositions) or job.having(Status.DEFERRED):
            return  # After a deferral they are offered again, and reported then.
        replies = {each: reply for each in refused if (reply := job.dispositions[each].reply)}
        if wanted := {to: reply for to, reply in replies.items() if dsn.wants_report(envelope, to)}:
            report = dsn.failure_report(self._settings, job.id, envelope, job.raw, wanted)
            if (await self._next_hop.submit(envelope.sender or "", report)).refused:
                await self._hold(wanted, as_past_limit=True)  # Or the mail would vanish.
        for recipient in job.having(Status.REJECTED):
            job.dispositions[recipient] = Disposition(Status.DSN_SENT, replies[recipient])
