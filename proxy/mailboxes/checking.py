"""Answers "can I trust this mail?", for checkspam@ and for the console."""

import asyncio
from dataclasses import dataclass

from proxy.i18n import Language
from proxy.mailboxes.addresses import Addresses
from proxy.mailboxes.analysis import analyse
from proxy.mailboxes.explanation import Explanation, explain
from proxy.mailboxes.forwards.finder import Question, read_upload
from proxy.mailboxes.wording import Speaker
from proxy.pipeline.judge import Judge


@dataclass(frozen=True, slots=True)
class Answer:
    mails: tuple[Explanation, ...]
    """Empty if there was nothing to judge."""
    left_out: int
    """Attached mails past the number that we take at once."""


async def check_mail(judge: Judge, raw: bytes, user: str | None, language: Language) -> Answer:
    """Explain a saved mail, a forward of one, or pasted text. It is not learnt or recorded."""
    question = await asyncio.to_thread(read_upload, raw, judge.site.settings.limits)
    return await answer(judge, question, user and judge.site.directory.user_of(user), language)


async def answer(judge: Judge, question: Question, user: str | None, language: Language) -> Answer:
    settings, codes, say = judge.site.settings, judge.codes, Speaker(language)
    address = Addresses(settings, judge.site.directory).spell(settings.mailboxes.check, user or "")
    analyses = await analyse(judge, question.mails, user)
    explanations = [await asyncio.to_thread(explain, a, codes, say, address) for a in analyses]
    return Answer(tuple(explanations), question.left_out)
