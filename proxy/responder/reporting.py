"""Learns the mail in spam traps, and the mail that users report, which counts as their vote."""

import asyncio
import hashlib
import time
from collections.abc import Sequence

from proxy.classifiers.features import Features
from proxy.classifiers.tokens import MARKED
from proxy.errors import InputError
from proxy.pipeline.reassessment import is_graver
from proxy.pipeline.runner import Pipeline
from proxy.responder import wording
from proxy.responder.admission import is_report
from proxy.responder.forwards.finder import ForwardForm, ReportedMessage
from proxy.responder.highlights import plain, quoted, shown_sender
from proxy.responder.rescan import Rescan, find_original, rescan_all
from proxy.responder.votes import cast
from proxy.stages.base import Case, Site
from proxy.store import correspondents, history
from proxy.store.history import HistoryEntry
from proxy.store.reports import ReportState, UserReport
from proxy.training.trainer import Labeller, Sample, Trainer, sample_of, sample_of_case


async def report_forwards(
    pipeline: Pipeline, mails: Sequence[ReportedMessage], user: str, is_spam: bool
) -> list[ReportedMessage]:
    """Learn the forwarded mails, and give those that were learnt."""
    # Pasted text cannot be told from the user's own note.
    mails = [
        m for mail in mails for m in (mail.inner if mail.form is ForwardForm.PASTED else [mail])
    ]
    if any(mail.inner for mail in mails):
        mails = [
            m.reported for each in await rescan_all(pipeline, mails, user) for m in _meant(each)
        ]
    for mail in mails:
        # What we kept of the original still has the headers that an inline forward has lost.
        original = None if mail.form.has_headers else await find_original(pipeline.site, mail, user)
        sample = await kept_sample(pipeline, original, is_spam) if original else None
        sample = sample or await asyncio.to_thread(sample_of, pipeline, mail.message.raw, is_spam)
        await report_sample(
            pipeline, user, sample, mail.message.author.address, mail.message.subject
        )
    return list(mails)


def _meant(outer: Rescan) -> list[Rescan]:
    """The mail that a report is about, where it encloses or quotes others.

    A colleague passes a mail on. An outsider may have made the inner one up, to look harmless.
    """
    inner = [mail for each in outer.inner for mail in _meant(each)]
    if outer.case.site.local_users.is_own_domain(outer.case.message.author.domain):
        meant = inner if not all(is_graver(outer.assessment, m.assessment) for m in inner) else []
    else:
        meant = [mail for mail in inner if is_graver(mail.assessment, outer.assessment)]
    return meant or [outer]


def confirmation(mail: ReportedMessage, is_spam: bool, say: wording.Translator) -> str:
    return say(
        wording.LEARNT_SPAM if is_spam else wording.LEARNT_HAM,
        subject=quoted(mail.message.subject, 100) or say(wording.NO_SUBJECT),
        sender=shown_sender(mail.message.author) or say(wording.UNKNOWN_SENDER),
    )


async def reporter_named(site: Site, address: str) -> str:
    """The user whom a mail store or a mail program names. Raises InputError if there is none."""
    await site.local_users.prefetch([address])
    if "@" not in address or not site.local_users.is_local(address):
        raise InputError(f"{address!r} is not a local user")
    return site.local_users.user_of(address)


async def report_mail(pipeline: Pipeline, user: str, raw: bytes, is_spam: bool) -> None:
    """Take a whole mail as a user's report."""
    case = await asyncio.to_thread(pipeline.case_for, raw)
    sample = await asyncio.to_thread(sample_of_case, pipeline, case, is_spam)
    await report_sample(pipeline, user, sample, sample.sender, case.message.subject)


async def report_sample(
    pipeline: Pipeline, user: str, sample: Sample, author: str, subject: str
) -> None:
    await Trainer(pipeline.site).learn([sample], user=user)
    report = UserReport(
        id=_report_id(author, sample.features),
        owner=user,
        identity=sample.features.identity,
        is_spam=sample.is_spam,
        state=ReportState.WAITING,
        time=time.time(),
        sender=plain(author, 300),
        subject=plain(subject, 300),
    )
    await cast(pipeline.site, report)


def _report_id(author: str, features: Features) -> str:
    """An id made of the author and the words, so that all users' copies of a mail share it.

    Sender and subject would not do: one user could slip another text in under the others' votes.
    """
    words = features.tokens[features.tokens < MARKED].astype("<u4").tobytes()
    return hashlib.sha256(author.encode(errors="replace") + b"\0" + words).hexdigest()[:12]


async def kept_sample(pipeline: Pipeline, entry: HistoryEntry, is_spam: bool) -> Sample | None:
    kept = await history.features_of(pipeline.site.store, entry.id)
    try:
        features = Features.from_bytes(kept or b"")
    except InputError:
        return None
    learning = {name for name, stage in pipeline.stages.items() if stage.learns}
    codes = {reason.code: reason.hits for reason in entry.reasons if reason.stage not in learning}
    return Sample(features, is_spam, codes=codes, sender=entry.author)


async def learn_trapped(pipeline: Pipeline, case: Case) -> str:
    """Learn a trap's mail as spam, which also fingerprints it. Return a text for the log."""
    if why_not := await _why_not_spam(case):
        return f"trapped, not learnt: {why_not}"
    sample = await asyncio.to_thread(sample_of, pipeline, case.message.raw, True)
    await Trainer(pipeline.site).learn([sample], by=Labeller.TRAP)
    return "trapped"


async def _why_not_spam(case: Case) -> str | None:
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
