"""Learns passing mail whose class is clear, under `learn.automatic`."""

import asyncio
from typing import NoReturn

import structlog

from proxy.classifiers.samples import Sample
from proxy.errors import TemporaryError
from proxy.pipeline.result import ScanResult
from proxy.pipeline.runner import Pipeline
from proxy.training.self_labels import learn_self_labelled, self_labelled

_MAX_WAITING = 100  # This limit is for each class. A flood teaches nothing new.
_BATCH_SECONDS = 10

log = structlog.get_logger()


class AutomaticLearner:
    """Collects such mail, and learns it in batches."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._waiting: dict[bool, list[Sample]] = {False: [], True: []}

    def offer(self, scan_result: ScanResult) -> None:
        if not self._pipeline.site.settings.learn.automatic:
            return
        sample = self_labelled(self._pipeline, scan_result)
        if sample and len(self._waiting[sample.is_spam]) < _MAX_WAITING:
            self._waiting[sample.is_spam].append(sample)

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
        await learn_self_labelled(self._pipeline.site, waiting[False] + waiting[True])
