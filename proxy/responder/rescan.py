"""Scans a reported message again, as if it had just come from outside.

The user's own note and signature are left out. Allow entries, and the user's lenient threshold or
model, do not soften the answer.
"""

import asyncio
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from proxy.auth.results import Result
from proxy.findings import Assessment, Code, Effect, Finding, Reason
from proxy.mail import Address
from proxy.pipeline import codes as pipeline_codes
from proxy.pipeline.reassessment import reassess
from proxy.pipeline.runner import Pipeline
from proxy.responder.forwards.finder import ForwardForm, ReportedMessage
from proxy.responder.privacy import disclosure_to
from proxy.stages.auth import AuthStage
from proxy.stages.auth.codes import AUTH_ALIGNED, AUTH_ARC_TRUSTED
from proxy.stages.base import Case, Site
from proxy.stages.forgery import SENDER_CODES, ForgeryStage
from proxy.stages.links import codes as link_codes
from proxy.stages.lists import ListsStage
from proxy.stages.lists.codes import LIST_ALLOWED, LIST_BLOCKED
from proxy.stages.lists.decision import DECISIVE_HITS
from proxy.stages.provenance import provenance_of
from proxy.store import history_search, owners
from proxy.store.history import HistoryEntry

_RETURN_PATH = re.compile(rb"(?<![ -~\t])return-path(?=\s*:)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Rescan:
    """The result of scanning one reported message."""

    reported: ReportedMessage
    case: Case
    assessment: Assessment
    findings: Sequence[Finding]
    """All that the stages found this time, including what was left out of the assessment."""
    virus_scanned: bool
    headers_checked: bool
    original: HistoryEntry | None = None
    """What the history holds of this user's copy."""
    allow_listed: bool = False
    passed_on_by: Address | None = None
    """The author of the mail that encloses or quotes this one; None if the requester got it."""
    inner: tuple["Rescan", ...] = ()
    """The mails that it encloses or quotes."""

    @property
    def is_nested(self) -> bool:
        return self.passed_on_by is not None

    @property
    def author_proven(self) -> bool:
        """By a signature, or by what we saw when it arrived. A Received field is only a claim."""
        # An inline forward is matched by sender and subject, which a forger can copy.
        if not self.reported.form.has_headers:
            return False
        seen = self.original.codes if self.original else ()
        seen_proven = AUTH_ALIGNED.name in seen or AUTH_ARC_TRUSTED.name in seen
        return seen_proven or provenance_of(self.case).author_signed

    def finding_for(self, reason: Reason) -> Finding | None:
        """The finding that holds a reason's data.

        The history keeps only text, so an earlier reason gets this scan's finding of its code.
        """
        alike = [each for each in self.findings if each.code.name == reason.code]
        return max(alike, key=lambda each: each.evidence == reason.evidence, default=None)


async def rescan_all(
    pipeline: Pipeline,
    mails: Sequence[ReportedMessage],
    user: str | None,
    passed_on_by: Address | None = None,
) -> list[Rescan]:
    """Scan each mail for the requester. `user` is None for an outsider, who has no history."""
    work = [asyncio.create_task(_rescan(pipeline, mail, user, passed_on_by)) for mail in mails]
    try:
        return await asyncio.gather(*work)
    finally:
        for task in work:
            task.cancel()


async def find_original(site: Site, mail: ReportedMessage, user: str | None) -> HistoryEntry | None:
    """The history's record of this very mail, if it came to this user."""
    author = mail.message.author
    if user is None or mail.form is ForwardForm.PASTED:
        return None
    store, tag = site.store, site.settings.subject_tag_in(mail.message.subject)
    subject = mail.message.subject.removeprefix(tag.strip()).lstrip()
    await owners.reassign_mail(store, site.local_users, user)
    # References also names the earlier mails of a thread, which a swindler can join.
    entry = await history_search.find_original(store, user, message_ids=mail.message_ids[:1])
    if entry and (entry.author == author.address or entry.author_name == str(author) != ""):
        return entry if _same_words(entry.subject, subject) else None
    if mail.form.has_headers:
        return None
    return await history_search.find_original(
        store, user, author=author.address, subject=subject, near=mail.time
    )


async def _rescan(
    pipeline: Pipeline, mail: ReportedMessage, user: str | None, passed_on_by: Address | None
) -> Rescan:
    is_nested = passed_on_by is not None
    disclosure = await disclosure_to(pipeline.site, user, mail.message)
    # A nested mail can copy the Message-ID, sender and subject of a real one.
    original = None if is_nested else await find_original(pipeline.site, mail, user)
    original = original and disclosure.of_history(original)
    # After a list decision the stages did not run, so the record says nothing of the headers.
    decisions = {c.name for c in pipeline.codes.values() if c.effect is Effect.LIST_DECISION}
    recalled = original is not None and decisions.isdisjoint(r.code for r in original.reasons)
    found: list[Finding] = []

    def ignore(stage: str, finding: Finding) -> bool:
        found.append(finding)
        if finding.code.effect is Effect.LIST_DECISION:
            return True  # It would keep the other stages from running.
        if finding.code.name in disclosure.withheld:
            return True
        return _cannot_be_judged_now(stage, finding.code, mail, recalled)

    tag = pipeline.site.settings.subject_tag_in(mail.message.subject)
    raw = _without_our_tag(mail.message.raw, tag)
    scan = partial(pipeline.scan, users=[user] if user else [], ignore=ignore)
    result = await scan(raw)
    spf = provenance_of(result.case).authentication.spf
    if is_nested and spf and spf.result is Result.PASS:
        # The pass rests on a Received field that the outer sender wrote, and must excuse nothing.
        found.clear()
        result = await scan(_without_return_path(raw))
    codes, further = [finding.code for finding in found], []
    if disclosure.own_lookalike and disclosure.own_lookalike.code in codes and not recalled:
        further.append((ForgeryStage.name, disclosure.own_lookalike))
    if user and LIST_BLOCKED in codes:
        further.append((ListsStage.name, LIST_BLOCKED.found("", DECISIVE_HITS)))
    if mail.exceeded:
        further.append((pipeline_codes.STAGE, pipeline_codes.LIMIT_EXCEEDED.found(mail.exceeded)))
    return Rescan(
        mail,
        result.case,
        reassess(pipeline, result, original if recalled else None, further),
        found,
        result.virus_scanned,
        headers_checked=recalled or mail.form.has_headers,
        original=original,
        allow_listed=user is not None and LIST_ALLOWED in codes,
        passed_on_by=passed_on_by,
        inner=tuple(await rescan_all(pipeline, mail.inner, user, mail.message.author)),
    )


def _cannot_be_judged_now(stage: str, code: Code, mail: ReportedMessage, recalled: bool) -> bool:
    """Whether the forwarding itself may have caused a finding of this code."""
    of_the_sender = stage == AuthStage.name or code in SENDER_CODES
    if mail.form.has_headers:
        # The history is more reliable: a mail program may break a signature, and a colleague's
        # mail looks forged when its client is no longer known to be ours.
        return recalled and of_the_sender
    if code is link_codes.UNRELATED:
        # The fields that named a newsletter's mailing service are lost. Also, the code does not
        # apply to plain text, which the user's program may have turned into HTML.
        written_out = (k.label in k.href and not k.picture_only for k in mail.message.links)
        return "list-unsubscribe" in mail.message.headers or all(written_out)
    # The forgery stage itself passes over lost fields, and judges the name and address.
    return of_the_sender if mail.form is ForwardForm.PASTED else stage == AuthStage.name


def _same_words(one: str, other: str) -> bool:
    return "".join(one.split())[:100].casefold() == "".join(other.split())[:100].casefold()


def _without_return_path(raw: bytes) -> bytes:
    """Rename the field. SPF is not checked without an envelope sender."""
    header = raw[: _header_end(raw)]
    return _RETURN_PATH.sub(rb"X-\g<0>", header) + raw[len(header) :]


def _header_end(raw: bytes) -> int:
    blank_line = re.search(rb"\n\r?\n", raw)
    return blank_line.start() if blank_line else len(raw)


def _without_our_tag(raw: bytes, tag: str) -> bytes:
    """Take our tag out of the subject, where it would break the sender's signature."""
    tagged = re.compile(
        rb"^(subject:[ \t]*)" + re.escape(tag.strip().encode()) + rb" ", re.I | re.M
    )
    match = tagged.search(raw, 0, _header_end(raw))
    return raw[: match.end(1)] + raw[match.end() :] if match and tag.strip() else raw
