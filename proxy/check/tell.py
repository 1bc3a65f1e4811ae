"""spamc's TELL. It counts as the user's report, like a move into or out of Junk."""

import asyncio

from proxy.check import answers
from proxy.check.envelope import user_of
from proxy.check.request import BadRequest, Request
from proxy.errors import InputError
from proxy.mail.wire import Content
from proxy.pipeline.runner import Pipeline
from proxy.responder.reporting import report_mail, reporter_named
from proxy.training.trainer import Trainer

_IS_SPAM = {"spam": True, "ham": False}


async def tell(pipeline: Pipeline, request: Request, raw: bytes) -> Content:
    site = pipeline.site
    if not site.settings.check.learn:
        raise InputError("check.learn is off")
    user = await reporter_named(site, user_of(request) or "")
    is_spam = _IS_SPAM.get(request.value("message-class").lower())
    if "local" in request.value("set").lower() and is_spam is not None:
        await report_mail(pipeline, user, raw, is_spam)
        return answers.told("DidSet")
    if "local" in request.value("remove").lower():
        trainer = Trainer(site)
        await trainer.forget([await asyncio.to_thread(trainer.identity, raw)], user)
        return answers.told("DidRemove")
    raise BadRequest("expected Message-class with Set: local, or else Remove: local")
