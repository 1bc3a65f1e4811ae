"""Answers "can I trust this mail?", for checkspam@ and for the console."""

import asyncio
from dataclasses import dataclass

from proxy.i18n import Language
from proxy.pipeline.runner import Pipeline
from proxy.responder.addresses import Addresses
from proxy.responder.analysis import analyse
from proxy.responder.explanation import Explanation, explain
from proxy.responder.forwards.finder import Question, read_upload
from proxy.responder.wording import Speaker


@dataclass(frozen=True, slots=True)
class Answer:
    mails: tuple[Explanation, ...]
    """Empty if there was nothing to judge."""
    left_out: int
    """Attached mails past the number that we take at once."""


async def check_mail(
    pipeline: Pipeline, raw: bytes, user: str | None, language: Language
) -> Answer:
    """Explain a saved mail, a forward of one, or pasted text. It is not learnt or recorded."""
    question = await asyncio.to_thread(read_upload, raw, pipeline.site.settings.limits)
    return await answer(
        pipeline, question, user and pipeline.site.local_users.user_of(user), language
    )


async def answer(
    pipeline: Pipeline, question: Question, user: str | None, language: Language
) -> Answer:
    settings, codes, say = pipeline.site.settings, pipeline.codes, Speaker(language)
    address = Addresses(settings, pipeline.site.local_users).spell(
        settings.mailboxes.check, user or ""
    )
    analyses = await analyse(pipeline, question.mails, user)
    explanations = [await asyncio.to_thread(explain, a, codes, say, address) for a in analyses]
    return Answer(tuple(explanations), question.left_out)
