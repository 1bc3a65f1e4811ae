"""Spam and not spam: an administrator teaches the site, and a user their own model."""

import asyncio

from proxy.errors import InputError
from proxy.i18n import N_
from proxy.responder import reporting
from proxy.store.history import Entry
from proxy.store.quarantine import HeldMail
from proxy.training.trainer import Sample, Trainer
from proxy.web.access import Visit


async def lesson_of(visit: Visit, entry: Entry) -> Sample | None:
    """From the features that the history kept. None once they have expired."""
    return await reporting.kept_lesson(visit.pipeline, entry, False)


async def learnt_as(visit: Visit, lesson: Sample) -> str | None:
    label = await Trainer(visit.pipeline).label_of(lesson.features.identity, visit.mail_owner)
    if not label:
        return None
    return "spam" if label.is_spam else "ham"


async def teach_from_history(visit: Visit, entry: Entry, is_spam: bool) -> None:
    if not (lesson := await reporting.kept_lesson(visit.pipeline, entry, is_spam)):
        raise InputError(N_("This mail is too old to be learnt from."))
    await _teach(visit, lesson, entry.author, entry.subject)


async def teach_as_good(visit: Visit, mail: HeldMail, raw: bytes) -> None:
    lesson = await asyncio.to_thread(Trainer(visit.pipeline).lesson, raw, False)
    await _teach(visit, lesson, mail.author, mail.subject)


async def forget(visit: Visit, entry: Entry) -> None:
    """For the site's model."""
    lesson = await lesson_of(visit, entry)
    if not lesson or not await Trainer(visit.pipeline).forget([lesson.features.identity]):
        raise InputError(N_("The site's filter has not learnt this mail."))


async def _teach(visit: Visit, lesson: Sample, author: str, subject: str) -> None:
    if (owner := visit.mail_owner) is None:
        await Trainer(visit.pipeline).learn([lesson])
    else:
        await reporting.report_lesson(visit.pipeline, owner, lesson, author, subject)
