"""The way of one mail: judge it, settle each recipient, and account for it."""

import asyncio
import hashlib
from collections import OrderedDict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field

import structlog
from structlog.typing import FilteringBoundLogger

from proxy.delivery import poison
from proxy.delivery.crashes import CrashLog
from proxy.delivery.dispatch import Dispatch
from proxy.delivery.history import HistoryWriter
from proxy.delivery.next_hop import MailDeferred, NextHop, Unsendable
from proxy.delivery.parcel import Fate, Outcome, Parcel
from proxy.delivery.retries import RetryMemory
from proxy.delivery.sent import SentRecorder
from proxy.delivery.wire import Reply
from proxy.envelope import Recipient, domain_of
from proxy.errors import TemporaryError
from proxy.mailboxes.router import Mailboxes
from proxy.operations import probe
from proxy.pipeline.examination import LARGE_MAIL
from proxy.pipeline.judge import Judge, open_judge
from proxy.pipeline.judgement import Judgement
from proxy.settings import Settings
from proxy.smtp import journal, replies
from proxy.smtp.scoreboard import Seat
from proxy.store.database import StoreUnavailable, open_store
from proxy.training.automatic import AutomaticLearner

_DEADLINE = 540  # Postfix waits 600 s for our reply.
_MAX_REMEMBERED = 10_000

log = structlog.get_logger()


@dataclass
class Intake:
    judge: Judge
    next_hop: NextHop
    mailboxes: Mailboxes
    memory: RetryMemory
    crashes: CrashLog
    history: HistoryWriter
    sent: SentRecorder
    learner: AutomaticLearner
    seat: Seat
    # Bound once: the module's logger looks up its configuration anew for each line.
    mail_log: FilteringBoundLogger = field(default_factory=lambda: log.bind())
    _unknown_domains: set[str] = field(default_factory=set)
    _put_off: OrderedDict[bytes, int] = field(default_factory=OrderedDict)
    """By the hash of a mail that the next hop put off, how many others it had taken by then."""

    async def process(self, parcel: Parcel) -> list[Reply]:
        """Give what Postfix must hear. Whatever goes wrong, that is a deferral."""
        if len(parcel.raw) < LARGE_MAIL:
            parcel.digest = hashlib.sha256(parcel.raw).digest()
        else:
            parcel.digest = (await asyncio.to_thread(hashlib.sha256, parcel.raw)).digest()
        async with AsyncExitStack() as stack:
            try:
                async with asyncio.timeout(_DEADLINE):
                    after_crash = await stack.enter_async_context(
                        self.crashes.in_hand(parcel.digest)
                    )
                    await self._settle(parcel, after_crash)
            except Exception as error:
                _defer_unsettled(parcel, error)
            await self.memory.note(parcel)
            answers = replies.for_parcel(parcel, self.next_hop.address)
            try:
                self._account_for(parcel, answers)
            except Exception:
                log.exception("bookkeeping failed", id=parcel.id)
            return answers

    async def _settle(self, parcel: Parcel, after_crash: bool) -> None:
        site = self.judge.site
        if probe.is_probe(parcel.envelope):
            await probe.note_arrival(site.store, parcel.envelope)
            parcel.decide(parcel.open, Outcome("probe"))
            return
        await self.memory.skip_served(parcel)
        if not (recipients := parcel.open):
            return
        judgement = await poison.judged(self.judge, parcel, after_crash=after_crash)
        parcel.note(judgement)
        try:
            ours = [each for each in recipients if self.mailboxes.owns(each.address)]
            if ours and judgement.examined:
                await self._serve_our_addresses(parcel, judgement, ours)
            await Dispatch(self.judge, self.next_hop, parcel, judgement).run()
        except Exception as error:
            _defer_unsettled(parcel, error)
        if parcel.having(Fate.DEFER):
            await self._hold_if_hopeless(parcel, judgement)

    async def _hold_if_hopeless(self, parcel: Parcel, judgement: Judgement) -> None:
        """Hold the deferred copies on the third try that fails by this mail's own fault."""
        deferred = {each: parcel.outcomes[each] for each in parcel.having(Fate.DEFER)}
        errors = [outcome.error for outcome in deferred.values() if outcome.error]
        dispatch = Dispatch(self.judge, self.next_hop, parcel, judgement)
        if bug := next((each for each in errors if not isinstance(each, TemporaryError)), None):
            if await poison.has_had_its_tries(self.judge, parcel):
                # What the stages found may be the very thing that cannot be stored.
                judgement = poison.unexamined(self.judge, parcel, poison.failure_finding(bug))
                parcel.note(judgement)
                await Dispatch(self.judge, self.next_hop, parcel, judgement).hold_deferred(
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
        if put_off and self._others_passed_meanwhile(parcel):
            hopeless = list(dict.fromkeys(hopeless + put_off))
        if hopeless and await poison.count_failure(self.judge, parcel) >= poison.TRIES:
            await dispatch.hold_deferred(hopeless)

    def _others_passed_meanwhile(self, parcel: Parcel) -> bool:
        """Whether the next hop has taken other mail since it last put this one off."""
        before = self._put_off.pop(parcel.digest, self.next_hop.accepted)
        self._put_off[parcel.digest] = self.next_hop.accepted
        if len(self._put_off) > _MAX_REMEMBERED:
            self._put_off.popitem(last=False)
        return self.next_hop.accepted > before

    async def _serve_our_addresses(
        self, parcel: Parcel, judgement: Judgement, recipients: list[Recipient]
    ) -> None:
        for recipient in dict.fromkeys(recipients):
            try:
                action = await self.mailboxes.handle(
                    parcel.raw[:], parcel.envelope, recipient.address, judgement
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
        self._warn_of_unknown_domains(parcel)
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

    def _warn_of_unknown_domains(self, parcel: Parcel) -> None:
        """Outside mail for a domain that is not in `local_domains` goes on unmarked."""
        if not parcel.judgement or parcel.judgement.case.origin.own_user:
            return
        for recipient in parcel.envelope.recipients:
            domain = domain_of(recipient.address)
            is_news = domain not in self._unknown_domains
            if is_news and not self.judge.site.directory.is_local(recipient.address):
                if len(self._unknown_domains) >= _MAX_REMEMBERED:
                    self._unknown_domains.clear()
                self._unknown_domains.add(domain)
                log.warning(
                    "outside mail for a domain that is not local",
                    id=parcel.id,
                    domain=domain,
                    advice="if it is yours, add it to local_domains, or its spam is not marked",
                )


def _defer_unsettled(parcel: Parcel, error: Exception) -> None:
    if isinstance(error, TimeoutError):
        error = TemporaryError("the mail took too long")
    elif not isinstance(error, TemporaryError):
        log.error("internal error", id=parcel.id, exc_info=error)
    # A refusal that nobody has reported yet is offered again too.
    parcel.decide([*parcel.open, *parcel.having(Fate.REFUSE)], Outcome(Fate.DEFER, error=error))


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
        crashes = CrashLog(store.folder)
        stack.callback(crashes.close)
        mailboxes = Mailboxes(judge, next_hop)
        intake = Intake(judge, next_hop, mailboxes, memory, crashes, history, sent, learner, seat)
        endless = judge.watch, memory.watch, sent.run, learner.run
        chores = [asyncio.create_task(chore()) for chore in endless]
        try:
            yield intake
        finally:
            for chore in chores:
                chore.cancel()
            await asyncio.wait(chores)
