"""The way of one mail from Postfix's queue: check it, settle each recipient, and record that."""

import asyncio
from contextlib import AsyncExitStack
from dataclasses import dataclass

import structlog

from proxy.delivery import probe
from proxy.delivery.deferrals import Deferrals, is_our_failure
from proxy.delivery.dispatch import Dispatch
from proxy.delivery.next_hop import NextHop
from proxy.delivery.outgoing_limits import OutgoingLimits
from proxy.delivery.retries import RetryMemory
from proxy.disposition import Disposition, Status
from proxy.errors import TemporaryError
from proxy.filter.core import ContentFilter
from proxy.filter.crashes import CrashLog
from proxy.filter.decision import Decision
from proxy.filter.job import Job
from proxy.filter.recorder import Recorder
from proxy.reply import Reply
from proxy.responder.router import Responder
from proxy.smtp import replies
from proxy.store.database import Store, StoreUnavailable

_DEADLINE = 540  # Postfix waits 600 s for our reply.

log = structlog.get_logger()


@dataclass
class AfterQueue:
    """Takes each mail that a session has received."""

    store: Store
    content_filter: ContentFilter
    recorder: Recorder
    crashes: CrashLog
    next_hop: NextHop
    responder: Responder
    retry_memory: RetryMemory
    deferrals: Deferrals
    outgoing_limits: OutgoingLimits

    async def process(self, job: Job) -> list[Reply]:
        """Give what Postfix must hear. Whatever goes wrong, that is a deferral."""
        async with AsyncExitStack() as stack:
            try:
                async with asyncio.timeout(_DEADLINE):
                    await stack.enter_async_context(self.crashes.in_hand(job))
                    await self._settle(job)
            except Exception as error:
                _defer_unsettled(job, error)
            await self.retry_memory.note(job)
            answers = replies.for_job(job, self.next_hop.address)
            self.recorder.record(job, answers)
            return answers

    async def _settle(self, job: Job) -> None:
        if probe.is_probe(job.envelope):
            await probe.note_arrival(self.store, job.envelope)
            job.settle(job.pending, Disposition(Status.PROBE))
            return
        await self.retry_memory.skip_served(job)
        if not job.pending:
            return
        if job.follows_crash:
            await self.next_hop.probe()  # A death while the next hop hangs must not be counted.
        decision = await self.content_filter.check(job)
        try:
            if decision.scan_result.scanned:
                await self._serve_our_addresses(job, decision)
            await Dispatch(self.next_hop, job, decision).run(self.outgoing_limits)
        except Exception as error:
            _defer_unsettled(job, error)
        await self._hold_on_last_try(job, decision)

    async def _serve_our_addresses(self, job: Job, decision: Decision) -> None:
        for recipient in dict.fromkeys(job.pending):
            if not self.responder.owns(recipient.address):
                continue
            try:
                disposition = await self.responder.handle(
                    decision.scan_result.case, recipient.address
                )
            except Exception as error:
                # The others get their mail now, if the store can remember that they did.
                if isinstance(error, StoreUnavailable) and not job.separate_replies:
                    raise
                disposition = _deferral(job, error)
            job.dispositions[recipient] = disposition

    async def _hold_on_last_try(self, job: Job, decision: Decision) -> None:
        """Hold the deferred copies, once the mail has often failed by its own fault."""
        lasting = self.deferrals.lasting(job, decision)
        if lasting and await self.content_filter.is_last_try(job):
            errors = [job.dispositions[each].error for each in lasting]
            if failure := next(filter(is_our_failure, errors), None):
                decision = await self.content_filter.give_up(job, failure)
            await Dispatch(self.next_hop, job, decision).hold_deferred(lasting)


def _defer_unsettled(job: Job, error: Exception) -> None:
    # A refusal that nobody has reported yet is offered again too.
    job.settle([*job.pending, *job.having(Status.REJECTED)], _deferral(job, error))


def _deferral(job: Job, error: Exception) -> Disposition:
    if isinstance(error, TimeoutError):
        error = TemporaryError("the mail took too long")
    elif not isinstance(error, TemporaryError):
        log.error("internal error", id=job.id, exc_info=error)
    return Disposition(Status.DEFERRED, error=error)
