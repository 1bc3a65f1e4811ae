"""The way of one mail: judge it, settle each recipient, and account for it."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from typing import Any, NoReturn

import structlog
from structlog.typing import FilteringBoundLogger

from proxy.delivery import fields, headers
from proxy.delivery.dispatch import Dispatch
from proxy.delivery.history import HistoryWriter
from proxy.delivery.next_hop import NextHop
from proxy.delivery.parcel import Fate, Outcome, Parcel
from proxy.delivery.retries import RetryMemory
from proxy.delivery.sent import SentRecorder
from proxy.delivery.three_tries import judged
from proxy.delivery.wire import Reply
from proxy.envelope import Recipient
from proxy.errors import TemporaryError
from proxy.mailboxes.router import Mailboxes
from proxy.operations import probe
from proxy.pipeline.judge import Judge, open_judge
from proxy.pipeline.judgement import Judgement
from proxy.settings import Settings
from proxy.smtp import journal, replies
from proxy.smtp.scoreboard import Seat
from proxy.store.database import StoreUnavailable, open_store
from proxy.training.automatic import AutomaticLearner

_DEADLINE = 540  # Postfix waits 600 s for our reply.
_WATCH_SECONDS = 5
_MAX_PASSES = 10  # Postfix bounces a mail at 50 hops, and a pass through us makes two.
_HEADER_SEARCHED = 64 << 10

log = structlog.get_logger()


@dataclass
class Intake:
    judge: Judge
    next_hop: NextHop
    mailboxes: Mailboxes
    memory: RetryMemory
    history: HistoryWriter
    sent: SentRecorder
    learner: AutomaticLearner
    seat: Seat
    # Bound once: the module's logger looks up its configuration anew for each line.
    mail_log: FilteringBoundLogger = field(default_factory=lambda: log.bind())
    _in_hand: dict[asyncio.Task[Any], Parcel] = field(default_factory=dict)

    async def process(self, parcel: Parcel) -> list[Reply]:
        """Give what Postfix must hear. Whatever goes wrong, that is a deferral.

        Each mail needs a task of its own, which only `keep_deadline` may cancel.
        """
        task = asyncio.current_task()
        assert task
        self._in_hand[task] = parcel
        try:
            await self._settle(parcel)
        except (Exception, asyncio.CancelledError) as error:
            if isinstance(error, asyncio.CancelledError | TimeoutError):
                task.uncancel()
                error = TemporaryError("the mail took too long")
            elif not isinstance(error, TemporaryError):
                log.error("internal error", id=parcel.id, exc_info=error)
            # A refusal that nobody has reported yet is offered again too.
            unsettled = [*parcel.open, *parcel.having(Fate.REFUSE)]
            parcel.decide(unsettled, Outcome(Fate.DEFER, error=error))
        finally:
            self._in_hand.pop(task, None)
        await self.memory.note(parcel)
        answers = replies.for_parcel(parcel, self.next_hop.address)
        try:
            self._account_for(parcel, answers)
        except Exception:
            log.exception("bookkeeping failed", id=parcel.id)
        return answers

    async def keep_deadline(self) -> NoReturn:
        """One watch over all mail costs less than a timer for each."""
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            for task, parcel in list(self._in_hand.items()):
                if time.perf_counter() - parcel.arrived > _DEADLINE:
                    del self._in_hand[task]
                    task.cancel()

    async def _settle(self, parcel: Parcel) -> None:
        site = self.judge.site
        if probe.is_probe(parcel.envelope):
            await probe.note_arrival(site.store, parcel.envelope)
            parcel.decide(parcel.open, Outcome("probe"))
            return
        _refuse_loop(parcel, site.settings)
        await self.memory.skip_served(parcel)
        if recipients := parcel.open:
            judgement = await judged(self.judge, parcel)
            parcel.note(judgement)
            if ours := [each for each in recipients if self.mailboxes.owns(each.address)]:
                await self._serve_our_addresses(parcel, judgement, ours)
            await Dispatch(self.judge, self.next_hop, parcel, judgement).run()

    async def _serve_our_addresses(
        self, parcel: Parcel, judgement: Judgement, recipients: list[Recipient]
    ) -> None:
        for recipient in dict.fromkeys(recipients):
            try:
                action = await self.mailboxes.handle(
                    parcel.raw, parcel.envelope, recipient.address, judgement
                )
                parcel.outcomes[recipient] = Outcome(action)
            except Exception as error:
                # The others get their mail now, if the store can remember that they did.
                if isinstance(error, StoreUnavailable) and not parcel.is_lmtp:
                    raise
                if not isinstance(error, TemporaryError):
                    log.error("internal error", id=parcel.id, exc_info=error)
                parcel.outcomes[recipient] = Outcome(Fate.DEFER, error=error)

    def _account_for(self, parcel: Parcel, answers: list[Reply]) -> None:
        journal.write(self.mail_log, parcel, answers)
        self.seat.count_mail(parcel)
        fates = {
            recipient.address: (str(outcome.action), str(outcome.reply or ""))
            for recipient, outcome in parcel.outcomes.items()
            if outcome.action not in (Fate.DEFER, Fate.SKIP)
        }
        if parcel.judgement and fates:
            self.history.add(parcel.id, parcel.judgement, fates)
            self.learner.offer(parcel.judgement)
            if parcel.judgement.case.origin.own_user and parcel.having("deliver"):
                self.sent.offer(parcel.judgement)


def _refuse_loop(parcel: Parcel, settings: Settings) -> None:
    """Keep a circling mail in Postfix's queue until the loop is mended, or it would bounce."""
    if parcel.raw.count(b"(checkspam)", 0, _HEADER_SEARCHED) < _MAX_PASSES:
        return
    unfolded = b" ".join(headers.split(parcel.raw[:_HEADER_SEARCHED])[0].split())
    if unfolded.count(fields.by_us(settings.hostname).encode()) >= _MAX_PASSES:
        advice = f"set an empty content_filter on {settings.reinject.address} in master.cf"
        log.error("filter loop", id=parcel.id, advice=advice)
        raise TemporaryError("the mail keeps coming back to the content filter")


@asynccontextmanager
async def open_intake(settings: Settings, seat: Seat) -> AsyncIterator[Intake]:
    async with AsyncExitStack() as stack:
        store = await stack.enter_async_context(open_store(settings))
        judge = await stack.enter_async_context(open_judge(settings, store))
        next_hop = await stack.enter_async_context(NextHop(settings))
        history = await stack.enter_async_context(HistoryWriter(store))
        sent, memory, learner = SentRecorder(store), RetryMemory(store), AutomaticLearner(judge)
        stack.push_async_callback(sent.flush)
        stack.push_async_callback(memory.save)
        mailboxes = Mailboxes(judge, next_hop)
        intake = Intake(judge, next_hop, mailboxes, memory, history, sent, learner, seat)
        endless = judge.watch, memory.watch, sent.run, learner.run, intake.keep_deadline
        chores = [asyncio.create_task(chore()) for chore in endless]
        try:
            yield intake
        finally:
            for chore in chores:
                chore.cancel()
            await asyncio.wait(chores)
