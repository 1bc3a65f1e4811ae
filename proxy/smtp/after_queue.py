"""The way of one mail: judge it, settle each recipient, and account for it."""

import asyncio
import hashlib
from collections import OrderedDict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field

import structlog
from structlog.typing import FilteringBoundLogger

from proxy.delivery import probe
from proxy.delivery.dispatch import Dispatch
from proxy.delivery.next_hop import MailDeferred, NextHop, Unsendable
from proxy.delivery.retries import RetryMemory
from proxy.envelope import Recipient, domain_of
from proxy.errors import TemporaryError
from proxy.filter import mail_log, poison
from proxy.filter.crashes import CrashLog
from proxy.filter.history import HistoryWriter
from proxy.filter.job import Fate, Job, Outcome
from proxy.filter.sent_mail import SentRecorder
from proxy.mail.wire import Reply
from proxy.pipeline.result import ScanResult
from proxy.pipeline.runner import Pipeline, open_pipeline
from proxy.pipeline.scan import LARGE_MAIL
from proxy.responder.router import Mailboxes
from proxy.server.scoreboard import Slot
from proxy.settings import Settings
from proxy.smtp import replies
from proxy.store.database import StoreUnavailable, open_store
from proxy.training.automatic import AutomaticLearner

_DEADLINE = 540  # Postfix waits 600 s for our reply.
_MAX_REMEMBERED = 10_000

log = structlog.get_logger()


@dataclass
class Intake:
    pipeline: Pipeline
    next_hop: NextHop
    mailboxes: Mailboxes
    memory: RetryMemory
    crashes: CrashLog
    history: HistoryWriter
    sent: SentRecorder
    learner: AutomaticLearner
    slot: Slot
    # Bound once: the module's logger looks up its configuration anew for each line.
    mail_log: FilteringBoundLogger = field(default_factory=lambda: log.bind())
    _unknown_domains: set[str] = field(default_factory=set)
    _put_off: OrderedDict[bytes, int] = field(default_factory=OrderedDict)
    """By the hash of a mail that the next hop put off, how many others it had taken by then."""

    async def process(self, job: Job) -> list[Reply]:
        """Give what Postfix must hear. Whatever goes wrong, that is a deferral."""
        if len(job.raw) < LARGE_MAIL:
            job.digest = hashlib.sha256(job.raw).digest()
        else:
            job.digest = (await asyncio.to_thread(hashlib.sha256, job.raw)).digest()
        async with AsyncExitStack() as stack:
            try:
                async with asyncio.timeout(_DEADLINE):
                    after_crash = await stack.enter_async_context(self.crashes.in_hand(job.digest))
                    await self._settle(job, after_crash)
            except Exception as error:
                _defer_unsettled(job, error)
            await self.memory.note(job)
            answers = replies.for_job(job, self.next_hop.address)
            try:
                self._account_for(job, answers)
            except Exception:
                log.exception("bookkeeping failed", id=job.id)
            return answers

    async def _settle(self, job: Job, after_crash: bool) -> None:
        site = self.pipeline.site
        if probe.is_probe(job.envelope):
            await probe.note_arrival(site.store, job.envelope)
            job.decide(job.open, Outcome("probe"))
            return
        await self.memory.skip_served(job)
        if not (recipients := job.open):
            return
        scan_result = await poison.judged(self.pipeline, job, after_crash=after_crash)
        job.note(scan_result)
        try:
            ours = [each for each in recipients if self.mailboxes.owns(each.address)]
            if ours and scan_result.examined:
                await self._serve_our_addresses(job, scan_result, ours)
            await Dispatch(self.pipeline, self.next_hop, job, scan_result).run()
        except Exception as error:
            _defer_unsettled(job, error)
        if job.having(Fate.DEFER):
            await self._hold_if_hopeless(job, scan_result)

    async def _hold_if_hopeless(self, job: Job, scan_result: ScanResult) -> None:
        """Hold the deferred copies on the third try that fails by this mail's own fault."""
        deferred = {each: job.outcomes[each] for each in job.having(Fate.DEFER)}
        errors = [outcome.error for outcome in deferred.values() if outcome.error]
        dispatch = Dispatch(self.pipeline, self.next_hop, job, scan_result)
        if bug := next((each for each in errors if not isinstance(each, TemporaryError)), None):
            if await poison.has_had_its_tries(self.pipeline, job):
                # What the stages found may be the very thing that cannot be stored.
                scan_result = poison.unexamined(self.pipeline, job, poison.failure_finding(bug))
                job.note(scan_result)
                await Dispatch(self.pipeline, self.next_hop, job, scan_result).hold_deferred(
                    list(deferred)
                )
            return
        hopeless = [each for each, its in deferred.items() if isinstance(its.reply, Unsendable)]
        # Good mail that the next hop puts off may wait, and bounce as it would without us.
        put_off = [
            each
            for each, its in deferred.items()
            if (its.reply or isinstance(its.error, MailDeferred)) and dispatch.is_unwanted(each)
        ]
        if put_off and self._others_passed_meanwhile(job):
            hopeless = list(dict.fromkeys(hopeless + put_off))
        if hopeless and await poison.count_failure(self.pipeline, job) >= poison.TRIES:
            await dispatch.hold_deferred(hopeless)

    def _others_passed_meanwhile(self, job: Job) -> bool:
        """Whether the next hop has taken other mail since it last put this one off."""
        before = self._put_off.pop(job.digest, self.next_hop.accepted)
        self._put_off[job.digest] = self.next_hop.accepted
        if len(self._put_off) > _MAX_REMEMBERED:
            self._put_off.popitem(last=False)
        return self.next_hop.accepted > before

    async def _serve_our_addresses(
        self, job: Job, scan_result: ScanResult, recipients: list[Recipient]
    ) -> None:
        for recipient in dict.fromkeys(recipients):
            try:
                action = await self.mailboxes.handle(
                    job.raw[:], job.envelope, recipient.address, scan_result
                )
                job.outcomes[recipient] = Outcome(action)
            except Exception as error:
                # The others get their mail now, if the store can remember that they did.
                if isinstance(error, StoreUnavailable) and not job.is_lmtp:
                    raise
                if not isinstance(error, TemporaryError):
                    log.error("internal error", id=job.id, exc_info=error)
                job.outcomes[recipient] = Outcome(Fate.DEFER, error=error)

    def _account_for(self, job: Job, answers: list[Reply]) -> None:
        mail_log.write(self.mail_log, job, answers)
        self.slot.count_mail(job)
        self._warn_of_unknown_domains(job)
        fates = {
            recipient.address: (str(outcome.action), str(outcome.reply or ""))
            for recipient, outcome in job.outcomes.items()
            if outcome.action not in (Fate.DEFER, Fate.SKIP)
        }
        if job.scan_result and fates:
            self.history.add(job.id, job.scan_result, fates)
            self.learner.offer(job.scan_result)
            if job.scan_result.case.origin.own_user and job.having("deliver"):
                self.sent.offer(job.scan_result)

    def _warn_of_unknown_domains(self, job: Job) -> None:
        """Outside mail for a domain that is not in `local_domains` goes on unmarked."""
        if not job.scan_result or job.scan_result.case.origin.own_user:
            return
        for recipient in job.envelope.recipients:
            domain = domain_of(recipient.address)
            is_news = domain not in self._unknown_domains
            if is_news and not self.pipeline.site.local_users.is_local(recipient.address):
                if len(self._unknown_domains) >= _MAX_REMEMBERED:
                    self._unknown_domains.clear()
                self._unknown_domains.add(domain)
                log.warning(
                    "outside mail for a domain that is not local",
                    id=job.id,
                    domain=domain,
                    advice="if it is yours, add it to local_domains, or its spam is not marked",
                )


def _defer_unsettled(job: Job, error: Exception) -> None:
    if isinstance(error, TimeoutError):
        error = TemporaryError("the mail took too long")
    elif not isinstance(error, TemporaryError):
        log.error("internal error", id=job.id, exc_info=error)
    # A refusal that nobody has reported yet is offered again too.
    job.decide([*job.open, *job.having(Fate.REFUSE)], Outcome(Fate.DEFER, error=error))


@asynccontextmanager
async def open_intake(settings: Settings, slot: Slot) -> AsyncIterator[Intake]:
    async with AsyncExitStack() as stack:
        store = await stack.enter_async_context(open_store(settings))
        pipeline = await stack.enter_async_context(open_pipeline(settings, store))
        next_hop = await stack.enter_async_context(NextHop(settings))
        history = await stack.enter_async_context(HistoryWriter(store))
        sent, memory, learner = SentRecorder(store), RetryMemory(store), AutomaticLearner(pipeline)
        stack.push_async_callback(sent.flush)
        stack.push_async_callback(memory.save)
        crashes = CrashLog(store.folder)
        stack.callback(crashes.close)
        mailboxes = Mailboxes(pipeline, next_hop)
        intake = Intake(
            pipeline, next_hop, mailboxes, memory, crashes, history, sent, learner, slot
        )
        endless = pipeline.watch, memory.watch, sent.run, learner.run
        chores = [asyncio.create_task(chore()) for chore in endless]
        try:
            yield intake
        finally:
            for chore in chores:
                chore.cancel()
            await asyncio.wait(chores)
