"""Spam and not spam: an administrator teaches the site, and a user their own model."""

import asyncio

from proxy.errors import InputError
from proxy.i18n import N_
from proxy.responder import reporting
from proxy.store.history import HistoryEntry
from proxy.store.quarantine import HeldMail
from proxy.training.trainer import Sample, Trainer
from proxy.web.access import RequestContext


async def lesson_of(ctx: RequestContext, entry: HistoryEntry) -> Sample | None:
    """From the features that the history kept. None once they have expired."""
    return await reporting.kept_lesson(ctx.pipeline, entry, False)


async def learnt_as(ctx: RequestContext, lesson: Sample) -> str | None:
    label = await Trainer(ctx.pipeline).label_of(lesson.features.identity, ctx.mail_owner)
    if not label:
        return None
    return "spam" if label.is_spam else "ham"


async def teach_from_history(ctx: RequestContext, entry: HistoryEntry, is_spam: bool) -> None:
    if not (lesson := await reporting.kept_lesson(ctx.pipeline, entry, is_spam)):
        raise InputError(N_("This mail is too old to be learnt from."))
    await _teach(ctx, lesson, entry.author, entry.subject)


async def teach_as_good(ctx: RequestContext, mail: HeldMail, raw: bytes) -> None:
    lesson = await asyncio.to_thread(Trainer(ctx.pipeline).sample, raw, False)
    await _teach(ctx, lesson, mail.author, mail.subject)


async def forget(ctx: RequestContext, entry: HistoryEntry) -> None:
    """For the site's model."""
    lesson = await lesson_of(ctx, entry)
    if not lesson or not await Trainer(ctx.pipeline).forget([lesson.features.identity]):
        raise InputError(N_("The site's filter has not learnt this mail."))


async def _teach(ctx: RequestContext, lesson: Sample, author: str, subject: str) -> None:
    if (owner := ctx.mail_owner) is None:
        await Trainer(ctx.pipeline).learn([lesson])
    else:
        await reporting.report_lesson(ctx.pipeline, owner, lesson, author, subject)
