"""Judges the mail that a user asks about, as if it had just come from outside."""

import asyncio
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from proxy.findings import Assessment, Code, Effect, Finding, Reason, Verdict
from proxy.mail import Address
from proxy.pipeline import codes as pipeline_codes
from proxy.pipeline.runner import Pipeline
from proxy.responder.forwards.finder import ForwardForm, ReportedMessage
from proxy.stages.base import Case
from proxy.stages.links import codes as link_codes
from proxy.stages.lists.codes import LIST_ALLOWED, LIST_BLOCKED
from proxy.stages.lists.decision import DECISIVE_HITS
from proxy.store import history_search, owners
from proxy.store.history import Entry

_SEVERITY = list(Verdict).index


@dataclass(frozen=True, slots=True)
class Rescan:
    reported: ReportedMessage
    case: Case
    assessment: Assessment
    virus_scanned: bool
    headers_checked: bool
    original: Entry | None = None
    """What the history holds of this user's copy."""
    allow_listed: bool = False
    passed_on_by: Address | None = None
    """Who forwarded it to the person who asks."""


async def rescan_all(
    pipeline: Pipeline, mails: Sequence[ReportedMessage], user: str | None
) -> list[Rescan]:
    """One rescan for each mail. `user` is who asks; an outsider is None, and has no history."""
    work = [asyncio.create_task(_rescan_layers(pipeline, mail, user)) for mail in mails]
    try:
        return [rescan for found in await asyncio.gather(*work) for rescan in found]
    finally:
        for task in work:
            task.cancel()


async def find_original(
    pipeline: Pipeline, mail: ReportedMessage, user: str | None
) -> Entry | None:
    """The history's record of this very mail, if it came to this user."""
    author = mail.message.author
    if user is None or mail.form is ForwardForm.PASTED:
        return None
    subject = _untagged(mail.message.subject, pipeline.site.settings.actions.subject_tag)
    store = pipeline.site.store
    await owners.reassign_mail(store, pipeline.site.local_users, user)
    # References also names the earlier mails of a thread, which a swindler can join.
    entry = await history_search.find_original(store, user, message_ids=mail.message_ids[:1])
    if entry and (entry.author == author.address or entry.author_name == str(author) != ""):
        return entry if _same_words(entry.subject, subject) else None
    if mail.form.has_headers:
        return None
    return await history_search.find_original(
        store, user, author=author.address, subject=subject, near=mail.time
    )


async def _rescan_layers(
    pipeline: Pipeline, mail: ReportedMessage, user: str | None
) -> list[Rescan]:
    """Of a forward of a forward, the innermost mail is the one that is meant.

    Unless the outer one is worse: a swindler can wrap a harmless mail in their own.
    """
    outer = await _rescan_one(pipeline, mail, user)
    inner = await rescan_all(pipeline, mail.inner, user)
    if all(_SEVERITY(outer.assessment.verdict) > _SEVERITY(a.assessment.verdict) for a in inner):
        return [outer]
    return [replace(rescan, passed_on_by=mail.message.author) for rescan in inner]


async def _rescan_one(pipeline: Pipeline, mail: ReportedMessage, user: str | None) -> Rescan:
    original = await find_original(pipeline, mail, user)
    seen_then = list(_as_findings(pipeline, original.reasons)) if original else []
    # After a list decision the stages did not run, so the record says nothing of the headers.
    recalled = original is not None and not any(map(_is_decision, (f.code for _, f in seen_then)))
    decisions: list[Code] = []

    def ignore(stage: str, code: Code) -> bool:
        if _is_decision(code):
            decisions.append(code)
            return True
        if stage == "bulk":
            return user is None  # It tells of mail that our users got.
        return _cannot_be_judged_now(stage, code, mail, recalled)

    raw = _without_our_tag(mail.message.raw, pipeline.site.settings.actions.subject_tag)
    scan_result = await pipeline.scan(raw, users=[user] if user else [], ignore=ignore)
    # A user's lenient threshold or model sorts their mail, and must not soothe them here.
    assessment = _worst([*scan_result.personal.values(), scan_result.overall])
    if recalled and original:
        assessment = _with_more(pipeline, assessment, seen_then, original.kind)
    if LIST_BLOCKED in decisions and user:  # Set aside only so that the other stages would run.
        assessment = _with_more(
            pipeline, assessment, [("lists", LIST_BLOCKED.found("", DECISIVE_HITS))]
        )
    if mail.exceeded:
        limit = (pipeline_codes.STAGE, pipeline_codes.LIMIT_EXCEEDED.found(mail.exceeded))
        assessment = _with_more(pipeline, assessment, [limit])
    return Rescan(
        mail,
        scan_result.case,
        assessment,
        scan_result.virus_scanned,
        headers_checked=recalled or mail.form.has_headers,
        original=original,
        allow_listed=user is not None and LIST_ALLOWED in decisions,
    )


def _cannot_be_judged_now(stage: str, code: Code, mail: ReportedMessage, recalled: bool) -> bool:
    of_the_sender = stage == "auth" or code.name.startswith("FORGERY_")
    if mail.form.has_headers:
        # The record knows better: a mail program may break a signature, and a colleague's mail
        # looks forged once nothing vouches for its client.
        return recalled and of_the_sender
    if code is link_codes.UNRELATED:
        # A newsletter's lost fields named its mailing service, and plain text, which this code
        # passes over, may have been turned into HTML by the user's program.
        written_out = (k.label in k.href and not k.picture_only for k in mail.message.links)
        return "list-unsubscribe" in mail.message.headers or all(written_out)
    # The forgery stage itself passes over lost fields, and judges the name and address.
    return of_the_sender if mail.form is ForwardForm.PASTED else stage == "auth"


def _with_more(
    pipeline: Pipeline,
    now: Assessment,
    more: Iterable[tuple[str, Finding]],
    kind: str | None = None,
) -> Assessment:
    """Weigh further findings in. They can make the verdict graver, and never milder."""
    findings: dict[str, list[Finding]] = {}
    for stage, finding in (*more, *_as_findings(pipeline, now.reasons)):
        findings.setdefault(stage, []).append(finding)
    together = pipeline.scorer.assess(findings)
    return _worst([replace(together, kind=now.kind or kind), now])


def _as_findings(pipeline: Pipeline, reasons: Iterable[Reason]) -> Iterable[tuple[str, Finding]]:
    codes = pipeline.codes  # A code that has since been removed has no weight any more.
    return ((r.stage, codes[r.code].found(r.evidence, r.hits)) for r in reasons if r.code in codes)


def _worst(assessments: Sequence[Assessment]) -> Assessment:
    """The first of those with the gravest verdict."""
    return max(assessments, key=lambda assessment: _SEVERITY(assessment.verdict))


def _is_decision(code: Code) -> bool:
    return code.effect is Effect.LIST_DECISION


def _same_words(one: str, other: str) -> bool:
    return "".join(one.split())[:100].casefold() == "".join(other.split())[:100].casefold()


def _untagged(subject: str, tag: str) -> str:
    return subject.removeprefix(tag.strip()).lstrip()


def _without_our_tag(raw: bytes, tag: str) -> bytes:
    """Our own tag in the subject would break the sender's signature."""
    tagged = re.compile(
        rb"^(subject:[ \t]*)" + re.escape(tag.strip().encode()) + rb" ", re.I | re.M
    )
    header_end = re.search(rb"\n\r?\n", raw)
    match = tagged.search(raw, 0, header_end.start() if header_end else len(raw))
    return raw[: match.end(1)] + raw[match.end() :] if match and tag.strip() else raw
