"""Spam and not spam: an administrator teaches the site, and a user their own model."""

import asyncio

from proxy.errors import InputError
from proxy.i18n import N_
from proxy.responder import reporting
from proxy.store.history import HistoryEntry
from proxy.store.quarantine import HeldMail
from proxy.training.trainer import Sample, Trainer, sample_of
from proxy.web.access import RequestContext


async def kept_sample_of(ctx: RequestContext, entry: HistoryEntry) -> Sample | None:
    """Build a sample from the features in the history. None once they have expired."""
    return await reporting.kept_sample(ctx.pipeline, entry, False)


async def learnt_as(ctx: RequestContext, sample: Sample) -> str | None:
    label = await Trainer(ctx.pipeline.site).label_of(sample.features.identity, ctx.mail_owner)
    return ("spam" if label.is_spam else "ham") if label else None


async def teach_from_history(ctx: RequestContext, entry: HistoryEntry, is_spam: bool) -> None:
    if not (sample := await reporting.kept_sample(ctx.pipeline, entry, is_spam)):
        raise InputError(N_("This mail is too old to be learnt from."))
    await _teach(ctx, sample, entry.author, entry.subject)


async def teach_as_good(ctx: RequestContext, mail: HeldMail, raw: bytes) -> None:
    sample = await asyncio.to_thread(sample_of, ctx.pipeline, raw, False)
    await _teach(ctx, sample, mail.author, mail.subject)


async def forget(ctx: RequestContext, entry: HistoryEntry) -> None:
    """Take a mail out of the site's model."""
    sample = await kept_sample_of(ctx, entry)
    if not sample or not await Trainer(ctx.pipeline.site).forget([sample.features.identity]):
        raise InputError(N_("The site's filter has not learnt this mail."))


async def _teach(ctx: RequestContext, sample: Sample, author: str, subject: str) -> None:
    if (owner := ctx.mail_owner) is None:
        await Trainer(ctx.pipeline.site).learn([sample])
    else:
        await reporting.report_sample(ctx.pipeline, owner, sample, author, subject)
