"""Puts a rescan into words, as data that the reply and the console both lay out.

Text from the mail is bounded and defanged here. Whoever shows it must still escape it.
"""

import asyncio
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial

from proxy.envelope import domain_of
from proxy.findings import Assessment, Code, Effect, Reason, Verdict
from proxy.i18n import Language, phrases
from proxy.mail.domains import registrable_domain
from proxy.pipeline.codes import STAGE_FAILED
from proxy.pipeline.runner import Pipeline
from proxy.responder import highlights, wording
from proxy.responder.addresses import OwnAddresses
from proxy.responder.forwards.finder import ForwardForm, Request, read_upload
from proxy.responder.highlights import Highlight, LinkLine, quoted, shown_address, shown_sender
from proxy.responder.rescan import Rescan, rescan_all
from proxy.responder.wording import Tone, Translator, VerdictWording
from proxy.stages.attachments import AttachmentsStage
from proxy.stages.auth import AuthStage
from proxy.stages.auth.codes import AUTH_ALIGNED, AUTH_DMARC_FAIL
from proxy.stages.links import LinksStage
from proxy.stages.virus import VirusStage

_MAX_ROWS = 15
_DECEITFUL_KINDS = ("phishing", "fraud", "malware")
_DECEITFUL_STAGES = (LinksStage.name, AuthStage.name)
_FILE_STAGES = (VirusStage.name, AttachmentsStage.name)


@dataclass(frozen=True, slots=True)
class Explanation:
    """What a requester is told about one mail, in the order in which it is shown."""

    subject: str
    about: str
    tone: Tone
    label: str
    verdict: str
    advice: str
    reasons: tuple[Highlight, ...]
    sender: tuple[tuple[str, str], ...]
    """Labels and values. Empty for pasted text, which has no sender."""
    proof: str
    """How far the sender's address can be believed."""
    links: tuple[LinkLine, ...]
    more_links: int
    caveats: tuple[str, ...]
    table: tuple[tuple[str, str, str, str], ...]
    """Code, hits, weight and points."""
    total: str
    assessment: Assessment


@dataclass(frozen=True, slots=True)
class Explanations:
    """The explanation of each mail in one request."""

    mails: tuple[Explanation, ...]
    """Empty if there was nothing to judge."""
    left_out: int
    """Attached mails past the number that we take at once."""


async def check_mail(
    pipeline: Pipeline, raw: bytes, user: str | None, language: Language
) -> Explanations:
    """Explain a saved mail, a forward of one, or pasted text. It is not learnt or recorded."""
    request = await asyncio.to_thread(read_upload, raw, pipeline.site.settings.limits)
    user = user and pipeline.site.local_users.user_of(user)
    return await explain(pipeline, request, user, language)


async def explain(
    pipeline: Pipeline, request: Request, user: str | None, language: Language
) -> Explanations:
    settings, codes, say = pipeline.site.settings, pipeline.codes, partial(phrases.say, language)
    addresses = OwnAddresses(settings, pipeline.site.local_users)
    address = addresses.spell(settings.mailboxes.check, user or "")
    rescans = await rescan_all(pipeline, request.mails, user)
    explanations = [await asyncio.to_thread(_explain, r, codes, say, address) for r in rescans]
    return Explanations(tuple(explanations), request.left_out)


def _explain(
    rescan: Rescan, codes: Mapping[str, Code], say: Translator, check_address: str
) -> Explanation:
    assessment, message = rescan.assessment, rescan.case.message
    effects = {r.code: codes[r.code].effect for r in assessment.reasons if r.code in codes}
    words = _verdict_wording(rescan, effects)
    pasted = rescan.reported.form is ForwardForm.PASTED
    subject = quoted(message.text if pasted else message.subject, 100) or say(wording.NO_SUBJECT)
    about = wording.ABOUT if str(message.author) else wording.ABOUT_NAMELESS
    links, more_links = highlights.link_lines(rescan, say)
    rows = highlights.one_for_each_code(r for r in assessment.reasons if r.hits)[:_MAX_ROWS]
    return Explanation(
        subject=subject,
        about=say(
            wording.ABOUT_PASTED if pasted else about,
            subject=subject,
            sender=shown_sender(message.author),
        ),
        tone=words.tone,
        label=say(words.label),
        verdict=say(words.verdict),
        advice=say(words.advice),
        reasons=highlights.main_reasons(rescan, effects, say),
        sender=() if pasted else tuple((say(k), v) for k, v in _sender_facts(rescan) if v),
        proof="" if pasted else _proof(rescan, say),
        links=links,
        more_links=more_links,
        caveats=tuple(dict.fromkeys(_caveats(rescan, effects, say, check_address))),
        table=tuple(
            (r.code, f"{r.hits:.3g}", f"{r.weight:.2f}", f"{r.points + 0:.2f}") for r in rows
        ),
        total=say(
            wording.TOTAL,
            verdict=assessment.verdict.value,
            score=f"{assessment.score:.2f}",
            threshold=f"{assessment.threshold:g}",
        ),
        assessment=assessment,
    )


def _verdict_wording(rescan: Rescan, effects: Mapping[str, Effect]) -> VerdictWording:
    assessment, message = rescan.assessment, rescan.case.message
    if assessment.verdict is Verdict.VIRUS:
        return wording.VIRUS
    if assessment.verdict is Verdict.BANNED:
        return wording.BANNED
    if assessment.verdict is Verdict.SPAM:
        deceives = any(r.stage in _DECEITFUL_STAGES and r.points > 0 for r in assessment.reasons)
        return wording.FRAUD if deceives or assessment.kind in _DECEITFUL_KINDS else wording.SPAM
    if assessment.past_limit:
        return wording.UNCHECKED
    if assessment.verdict is Verdict.GRAY:
        return wording.DOUBTFUL
    if any(_tells_of_unread_file(reason, effects) for reason in assessment.reasons):
        return wording.UNCHECKED
    # Someone who forgot the attachment would take "no warning signs" for a verdict on it.
    if rescan.reported.form is ForwardForm.PASTED and not (message.links or message.attachments):
        return wording.ONLY_WORDS
    return wording.NOTHING_FOUND


def _tells_of_unread_file(reason: Reason, effects: Mapping[str, Effect]) -> bool:
    return effects.get(reason.code) is Effect.NOTE and reason.stage in _FILE_STAGES


def _sender_facts(rescan: Rescan) -> Iterator[tuple[str, str]]:
    message, origin, original = rescan.case.message, rescan.case.origin, rescan.original
    author = message.author.address or (original.author if original else "")
    yield wording.NAME_SHOWN, quoted(message.author.name, 80)
    yield wording.ADDRESS, shown_address(author)
    replies = next((to.address for to in message.reply_to if to.address != author), "")
    yield wording.REPLIES_GO_TO, shown_address(replies)
    returns = (original.sender if original else origin.sender) or ""
    if registrable_domain(domain_of(returns)) != registrable_domain(domain_of(author)):
        yield wording.RETURN_ADDRESS, shown_address(returns)
    client = origin.client
    address = (original.client if original else None) or (str(client.address) if client else "")
    name = client.name if client and str(client.address) == address else None
    yield wording.SERVER, quoted(f"{name} ({address})" if name else address, 120)
    if rescan.passed_on_by:
        yield wording.PASSED_ON_BY, shown_sender(rescan.passed_on_by)


def _proof(rescan: Rescan, say: Translator) -> str:
    codes, domain = rescan.assessment.codes, quoted(rescan.case.message.author.domain, 80)
    failed = any(r.code == AUTH_DMARC_FAIL.name and r.weight for r in rescan.assessment.reasons)
    if domain and failed:
        return say(wording.SENDER_DISOWNED, domain=domain)
    # An inline forward is matched by sender and subject, which a forger can copy from a real mail.
    if domain and AUTH_ALIGNED.name in codes and rescan.reported.form.has_headers:
        return say(wording.SENDER_PROVEN, domain=domain)
    return say(wording.SENDER_UNPROVEN)


def _caveats(
    rescan: Rescan, effects: Mapping[str, Effect], say: Translator, check_address: str
) -> Iterator[str]:
    assessment = rescan.assessment
    if rescan.allow_listed and assessment.verdict is not Verdict.HAM:
        yield say(wording.DESPITE_ALLOW_LIST)
    for reason in assessment.reasons:
        if _tells_of_unread_file(reason, effects) or reason.code == STAGE_FAILED.name:
            yield say(reason.explanation)
    files = (p for p in rescan.case.message.attachments if not p.content_type.startswith("image/"))
    if any(files) and not rescan.virus_scanned:
        yield say(wording.NOT_VIRUS_SCANNED)
    if not rescan.headers_checked:
        pasted = rescan.reported.form is ForwardForm.PASTED
        yield say(wording.ONLY_TEXT if pasted else wording.HEADERS_LOST)
        if check_address:
            yield say(wording.HOW_TO_ATTACH, address=check_address)
    elif rescan.original:
        day = date.fromtimestamp(rescan.original.time)
        yield say(wording.FROM_HISTORY, day=day.isoformat())
