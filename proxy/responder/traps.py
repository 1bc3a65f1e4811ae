"""Spam traps: addresses that nobody has a reason to write to."""

import asyncio
import time

from proxy.pipeline.runner import Pipeline
from proxy.responder.admission import is_report
from proxy.stages.base import Case
from proxy.store import correspondents
from proxy.training.trainer import Labeller, Trainer


async def catch(pipeline: Pipeline, case: Case) -> str:
    """Learn the mail as spam, which also fingerprints it. Says what was done, for the log."""
    if why_not := await _innocence(case):
        return f"trapped, not learnt: {why_not}"
    trainer = Trainer(pipeline)
    lesson = await asyncio.to_thread(trainer.lesson, case.message.raw, True)
    await trainer.learn([lesson], by=Labeller.TRAP)
    return "trapped"


async def _innocence(case: Case) -> str | None:
    message, store = case.message, case.site.store
    # Spam that forges the trap's address brings it real people's bounces and absence notices.
    automatic = message.headers.raw("auto-submitted").lower().startswith("auto-replied")
    if not case.envelope.sender or is_report(message) or automatic:
        return "it is a bounce or an automatic reply"
    if case.origin.own_user:
        return "it is our own user's mail"
    for address in {case.envelope.sender, message.author.address}:
        if await correspondents.who_wrote_to(store, address):
            return "our users write to its sender"
    if await correspondents.who_sent(store, message.references[:20], time.time()):
        return "it answers our user's mail"
    return None
