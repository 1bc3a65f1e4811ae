"""Learns passing mail whose class is clear without the classifiers. They never teach themselves."""

import asyncio
from typing import NoReturn

import structlog

from proxy.errors import TemporaryError
from proxy.findings import Effect, Verdict
from proxy.pipeline.result import ScanResult
from proxy.pipeline.runner import Pipeline
from proxy.stages.learning import features_of
from proxy.training.trainer import Labeller, Sample, Trainer

_SPAM_POINTS = 3.0
_SPAM_STAGES = 2
_HAM_POINTS = -0.5
_MAX_WAITING = 100  # This limit is for each class. A flood teaches nothing new.
_BATCH_SECONDS = 30

log = structlog.get_logger()


class AutomaticLearner:
    """Collects such mail, and learns it in batches."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._trainer = Trainer(pipeline.site)
        self._waiting: dict[bool, list[Sample]] = {False: [], True: []}

    def offer(self, scan_result: ScanResult) -> None:
        if not self._pipeline.site.settings.learn.automatic:
            return
        is_spam = self._clear_class(scan_result)
        if is_spam is not None and len(self._waiting[is_spam]) < _MAX_WAITING:
            self._waiting[is_spam].append(Sample(features_of(scan_result.case), is_spam))

    async def run(self) -> NoReturn:
        while True:
            await asyncio.sleep(_BATCH_SECONDS)
            try:
                await self.flush()
            except Exception as error:
                expected = isinstance(error, TemporaryError)
                log.error("cannot learn", error=str(error), exc_info=not expected)

    async def flush(self) -> None:
        waiting, self._waiting = self._waiting, {False: [], True: []}
        await self._trainer.learn(waiting[False] + waiting[True], by=Labeller.AUTOMATIC)

    def _clear_class(self, scan_result: ScanResult) -> bool | None:
        """Whether it is spam; None if the other evidence leaves any doubt."""
        overall, codes = scan_result.overall, self._pipeline.codes
        if overall.past_limit or overall.verdict in (Verdict.VIRUS, Verdict.BANNED):
            return None
        learning = {name for name, stage in self._pipeline.stages.items() if stage.learns}
        others = [each for each in overall.reasons if each.points and each.stage not in learning]
        # A list says what someone wants of a sender, not what the text is.
        if any(
            each.code in codes and codes[each.code].effect is Effect.LIST_DECISION
            for each in others
        ):
            return None
        points = sum(reason.points for reason in others)
        accusers = {reason.stage for reason in others if reason.points > 0}
        if points >= _SPAM_POINTS and len(accusers) >= _SPAM_STAGES:
            return True
        # The classifiers may veto, lest a hijacked account's spam be learnt as good.
        if not accusers and points <= _HAM_POINTS and overall.verdict is Verdict.HAM:
            return False
        return None
