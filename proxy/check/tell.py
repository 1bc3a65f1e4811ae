"""spamc's TELL. It counts as the user's report, like a move into or out of Junk."""

import asyncio

from proxy.check import answers
from proxy.check.envelope import user_of
from proxy.check.request import BadRequest, Request
from proxy.errors import InputError
from proxy.mail.wire import Content
from proxy.pipeline.runner import Pipeline
from proxy.responder.reporting import report_sample
from proxy.training.trainer import Trainer, sample_of_case

_IS_SPAM = {"spam": True, "ham": False}


async def tell(pipeline: Pipeline, request: Request, raw: bytes) -> Content:
    site, address = pipeline.site, user_of(request) or ""
    if not site.settings.check.learn:
        raise InputError("check.learn is off")
    if site.settings.postfix.tables:
        await site.local_users.prefetch([address])
    if "@" not in address or not site.local_users.is_local(address):
        raise InputError("User must be a local address")
    user = site.local_users.user_of(address)
    is_spam = _IS_SPAM.get(request.value("message-class").lower())
    if "local" in request.value("set").lower() and is_spam is not None:
        case = await asyncio.to_thread(pipeline.case_for, raw)
        sample = await asyncio.to_thread(sample_of_case, pipeline, case, is_spam)
        await report_sample(pipeline, user, sample, sample.sender, case.message.subject)
        return answers.told("DidSet")
    if "local" in request.value("remove").lower():
        trainer = Trainer(site)
        await trainer.forget([await asyncio.to_thread(trainer.identity, raw)], user)
        return answers.told("DidRemove")
    raise BadRequest("expected Message-class with Set: local, or else Remove: local")
