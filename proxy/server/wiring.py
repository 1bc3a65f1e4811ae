"""Puts one worker's parts together, and runs their background tasks."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from proxy.delivery.deferrals import Deferrals
from proxy.delivery.next_hop import NextHop
from proxy.delivery.outgoing_limits import OutgoingLimits
from proxy.delivery.retries import RetryMemory
from proxy.delivery.signer import Signer
from proxy.filter.core import ContentFilter
from proxy.filter.crashes import CrashLog
from proxy.filter.history import HistoryWriter
from proxy.filter.kept_scans import KeptScans
from proxy.filter.recorder import Recorder
from proxy.filter.sent_mail import SentRecorder
from proxy.pipeline.runner import open_pipeline
from proxy.responder import junk_spool
from proxy.responder.router import Responder
from proxy.server.scoreboard import Slot
from proxy.settings import Settings
from proxy.smtp.after_queue import AfterQueue
from proxy.store.database import open_store
from proxy.training.automatic import AutomaticLearner


@asynccontextmanager
async def open_after_queue(
    settings: Settings, slot: Slot, kept_scans: KeptScans | None = None
) -> AsyncIterator[AfterQueue]:
    async with AsyncExitStack() as stack:
        store = await stack.enter_async_context(open_store(settings))
        pipeline = await stack.enter_async_context(open_pipeline(settings, store))
        signer = Signer(store, pipeline.revision_of)
        next_hop = await stack.enter_async_context(NextHop(settings, signer))
        history = await stack.enter_async_context(HistoryWriter(store))
        sent, memory, learner = SentRecorder(store), RetryMemory(store), AutomaticLearner(pipeline)
        crashes = CrashLog(store.folder)
        stack.callback(crashes.close)
        stack.push_async_callback(sent.flush)
        stack.push_async_callback(memory.save)
        endless = pipeline.watch, memory.watch, sent.run, learner.run
        tasks = [asyncio.create_task(run()) for run in endless]
        tasks.append(asyncio.create_task(junk_spool.watch(pipeline)))
        try:
            yield AfterQueue(
                store,
                ContentFilter(pipeline, kept_scans),
                Recorder(history, sent, slot.count_mail, learner.offer),
                crashes,
                next_hop,
                Responder(pipeline, next_hop),
                memory,
                Deferrals(next_hop),
                OutgoingLimits(pipeline.site, pipeline.revision_of),
            )
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
