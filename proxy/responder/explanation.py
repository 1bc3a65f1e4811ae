"""Puts a rescan into words, as data that the reply and the console both lay out.

Text from the mail is bounded and defanged here. Whoever shows it must still escape it.
"""

import asyncio
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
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
from proxy.responder.highlights import Highlight, quoted, shown_address, shown_sender
from proxy.responder.link_lines import LinkLine, link_lines
from proxy.responder.rescan import Rescan, rescan_all
from proxy.responder.unread import Unread, unread_in
from proxy.responder.wording import Tone, Translator, VerdictWording
from proxy.stages import groups, provenance
from proxy.stages.attachments import AttachmentsStage
from proxy.stages.auth import AuthStage
from proxy.stages.auth.codes import AUTH_ALIGNED, AUTH_CORRESPONDENT, AUTH_DMARC_FAIL
from proxy.stages.links import LinksStage
from proxy.stages.links.codes import PARTLY_READ
from proxy.stages.virus import VirusStage

DECEITFUL_KINDS = ("phishing", "fraud", "malware")

_MAX_ROWS = 15
_MAX_NAMES = 5
_TONES: tuple[Tone, ...] = ("neutral", "warning", "danger")
_VOUCHING = provenance.OWN_SITE | {AUTH_ALIGNED.name}
_DECEITFUL_STAGES = (LinksStage.name, AuthStage.name, AttachmentsStage.name)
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
    nested: bool = False
    """The requester did not receive it: an earlier mail of the list encloses or quotes it."""


@dataclass(frozen=True, slots=True)
class Explanations:
    """The explanation of each mail in one request."""

    mails: tuple[Explanation, ...]
    """Each is followed by those nested in it. Empty if there was nothing to judge."""
    left_out: int
    """Attached mails past the number that we take at once."""


@dataclass(frozen=True, slots=True)
class Conclusion:
    """The verdict on a recorded mail and its main reasons, in the words of a reply."""

    tone: Tone
    verdict: str
    advice: str
    reasons: tuple[Highlight, ...]


def conclusion_of(
    verdict: Verdict,
    reasons: Iterable[Reason],
    kind: str | None,
    known: Mapping[str, Code],
    say: Translator,
) -> Conclusion:
    """Explain a mail of the history or the quarantine as it was judged then."""
    shown = tuple(r for r in reasons if r.code not in (*_VOUCHING, AUTH_CORRESPONDENT.name))
    # The rule that fired may have been removed since.
    codes = {r.code: known.get(r.code) or Code(r.code, r.explanation) for r in shown}
    past_limit = any(code.effect is Effect.PAST_LIMIT for code in codes.values())
    words = _warning_of(Assessment(verdict, 0, shown, 0, kind, past_limit), codes)
    if not words:
        has_gap = any(_tells_of_a_gap(reason, codes[reason.code]) for reason in shown)
        words = wording.UNCHECKED if has_gap else wording.NOTHING_FOUND
    main = highlights.recorded_reasons(shown, verdict, codes, say)
    return Conclusion(words.tone, say(words.verdict), say(words.advice), main)


async def check_mail(
    pipeline: Pipeline, raw: bytes, user: str | None, language: Language
) -> Explanations:
    """Explain a saved mail, a forward of one, or pasted text. It is not learnt or recorded."""
    request = await asyncio.to_thread(read_upload, raw, pipeline.site.settings.limits)
    user = user and await pipeline.site.local_users.look_up_user(user)
    return await explain(pipeline, request, user, language)


async def explain(
    pipeline: Pipeline, request: Request, user: str | None, language: Language
) -> Explanations:
    settings, codes, say = pipeline.site.settings, pipeline.codes, partial(phrases.say, language)
    addresses = OwnAddresses(settings, pipeline.site.local_users)
    address = addresses.spell(settings.mailboxes.check, user or "")
    rescans = await rescan_all(pipeline, request.mails, user)
    explanations: list[Explanation] = []
    for rescan in rescans:
        explanations += await asyncio.to_thread(_with_nested, rescan, codes, say, address)
    return Explanations(tuple(explanations), request.left_out)


def _with_nested(
    rescan: Rescan, codes: Mapping[str, Code], say: Translator, check_address: str
) -> list[Explanation]:
    """A mail and then those inside it. They can make its verdict graver, and never milder."""
    outer = _explain(_as_shown(rescan, codes), codes, say, check_address)
    nested = [e for each in rescan.inner for e in _with_nested(each, codes, say, check_address)]
    worst = max([outer, *nested], key=lambda each: _TONES.index(each.tone))
    if worst is not outer:
        outer = replace(
            outer,
            about=say(wording.ABOUT_WRAPPER, about=outer.about),
            tone=worst.tone,
            label=worst.label,
            verdict=worst.verdict,
            advice=worst.advice,
        )
    return [outer, *nested]


def _as_shown(rescan: Rescan, codes: Mapping[str, Code]) -> Rescan:
    """Leave out each sentence that calls the sender genuine without proof."""
    reasons = [
        replace(r, explanation=wording.OWN_CORRESPONDENT)
        if r.code == AUTH_CORRESPONDENT.name
        else r
        for r in rescan.assessment.reasons
        if r.code in codes and (rescan.author_proven or r.code not in _VOUCHING)
    ]
    return replace(rescan, assessment=replace(rescan.assessment, reasons=tuple(reasons)))


def _explain(
    rescan: Rescan, codes: Mapping[str, Code], say: Translator, check_address: str
) -> Explanation:
    assessment, message, unread = rescan.assessment, rescan.case.message, unread_in(rescan)
    words = _verdict_wording(rescan, codes, unread)
    pasted = rescan.reported.form is ForwardForm.PASTED
    subject = quoted(message.text if pasted else message.subject, 100) or say(wording.NO_SUBJECT)
    sender = shown_sender(message.author) or say(wording.UNKNOWN_SENDER)
    links, more_links = link_lines(rescan, say)
    rows = highlights.one_for_each_code(r for r in assessment.reasons if r.hits)[:_MAX_ROWS]
    caveats = (*_gaps(rescan, codes, unread, say), *_caveats(rescan, say, check_address))
    return Explanation(
        subject=subject,
        about=say(_introduction(rescan), subject=subject, sender=sender),
        tone=words.tone,
        label=say(words.label),
        verdict=say(words.verdict),
        advice=say(words.advice),
        reasons=highlights.main_reasons(rescan, codes, say),
        sender=() if pasted else tuple((say(k), v) for k, v in _sender_facts(rescan) if v),
        proof="" if pasted else _proof(rescan, say),
        links=links,
        more_links=more_links,
        caveats=tuple(dict.fromkeys(caveats)),
        table=tuple(
            (r.code, f"{r.hits:.3g}", f"{r.weight:.2f}", f"{r.points + 0:.2f}") for r in rows
        ),
        total=say(
            wording.TOTAL,
            verdict=say(wording.VERDICTS[assessment.verdict]),
            score=f"{assessment.score:.2f}",
            threshold=f"{assessment.threshold:g}",
        ),
        assessment=assessment,
        nested=rescan.is_nested,
    )


def _introduction(rescan: Rescan) -> str:
    if rescan.is_nested:
        return wording.ABOUT_NESTED
    if rescan.reported.form is ForwardForm.PASTED:
        return wording.ABOUT_PASTED
    return wording.ABOUT if str(rescan.case.message.author) else wording.ABOUT_NAMELESS


def _verdict_wording(rescan: Rescan, codes: Mapping[str, Code], unread: Unread) -> VerdictWording:
    assessment, message, reported = rescan.assessment, rescan.case.message, rescan.reported
    if warning := _warning_of(assessment, codes):
        return warning
    # Someone who forgot the attachment would take "no warning signs" for a verdict on it.
    only_words = reported.form is ForwardForm.PASTED and not (message.links or message.attachments)
    if reported.forward_missed and not (only_words and "\n" not in message.text.strip()):
        return wording.FORWARD_MISSED
    has_gap = any(_tells_of_a_gap(reason, codes[reason.code]) for reason in assessment.reasons)
    if has_gap or unread.files or unread.mostly_pictures:
        return wording.UNCHECKED
    if only_words:
        return wording.ONLY_WORDS
    if rescan.is_nested and not rescan.author_proven:
        return wording.ONLY_CLAIMED
    return wording.NOTHING_FOUND


def _warning_of(assessment: Assessment, codes: Mapping[str, Code]) -> VerdictWording | None:
    if assessment.verdict is Verdict.VIRUS:
        return wording.VIRUS
    if assessment.verdict is Verdict.BANNED:
        return wording.BANNED
    if assessment.verdict is Verdict.SPAM:
        deceives = any(_shows_deceit(r, codes[r.code]) for r in assessment.reasons if r.points > 0)
        return wording.FRAUD if deceives or assessment.kind in DECEITFUL_KINDS else wording.SPAM
    if assessment.past_limit:
        return wording.UNCHECKED
    return wording.DOUBTFUL if assessment.verdict is Verdict.GRAY else None


def _shows_deceit(reason: Reason, code: Code) -> bool:
    impersonates = highlights.is_impersonation(code) or code.group == groups.DIVERSION
    return impersonates or reason.stage in _DECEITFUL_STAGES


def _tells_of_a_gap(reason: Reason, code: Code) -> bool:
    """Whether it says that something could not be checked."""
    of_a_file = code.effect is Effect.NOTE and reason.stage in _FILE_STAGES
    return of_a_file or code in (PARTLY_READ, STAGE_FAILED)


def _sender_facts(rescan: Rescan) -> Iterator[tuple[str, str]]:
    message, origin, original = rescan.case.message, rescan.case.origin, rescan.original
    author = message.author.address or (original.author if original else "")
    yield wording.NAME_SHOWN, quoted(message.author.name, 80)
    yield wording.ADDRESS, shown_address(author)
    replies = next((to.address for to in message.reply_to if to.address != author), "")
    yield wording.REPLIES_GO_TO, shown_address(replies)
    if rescan.passed_on_by is not None:
        # Its Return-Path and Received fields are the outer sender's word, and would lend it credit.
        yield wording.PASSED_ON_BY, shown_sender(rescan.passed_on_by)
        return
    returns = (original.sender if original else origin.sender) or ""
    if registrable_domain(domain_of(returns)) != registrable_domain(domain_of(author)):
        yield wording.RETURN_ADDRESS, shown_address(returns)
    client = origin.client
    address = (original.client if original else None) or (str(client.address) if client else "")
    name = client.name if client and str(client.address) == address else None
    yield wording.SERVER, quoted(f"{name} ({address})" if name else address, 120)


def _proof(rescan: Rescan, say: Translator) -> str:
    domain = quoted(rescan.case.message.author.domain, 80)
    failed = any(r.code == AUTH_DMARC_FAIL.name and r.weight for r in rescan.assessment.reasons)
    if domain and failed:
        return say(wording.SENDER_DISOWNED, domain=domain)
    if domain and rescan.author_proven:
        proven = wording.SENDER_SIGNED if rescan.is_nested else wording.SENDER_PROVEN
        return say(proven, domain=domain)
    return say(wording.SENDER_UNPROVEN)


def _gaps(
    rescan: Rescan, codes: Mapping[str, Code], unread: Unread, say: Translator
) -> Iterator[str]:
    """What we could not read or check."""
    for reason in rescan.assessment.reasons:
        if _tells_of_a_gap(reason, codes[reason.code]):
            yield say(reason.explanation)
    if unread.files:
        names = [quoted(name, 60) for name in unread.files[:_MAX_NAMES]]
        more = "…" if len(unread.files) > _MAX_NAMES else ""
        yield say(wording.FILES_UNREAD, names=highlights.listed(names, say) + more)
    if unread.has_pictures:
        yield say(wording.PICTURES_UNREAD)
    files = (p for p in rescan.case.message.attachments if not p.content_type.startswith("image/"))
    if any(files) and not rescan.virus_scanned:
        yield say(wording.NOT_VIRUS_SCANNED)


def _caveats(rescan: Rescan, say: Translator, check_address: str) -> Iterator[str]:
    if rescan.is_nested:
        return
    if rescan.allow_listed and rescan.assessment.verdict is not Verdict.HAM:
        yield say(wording.DESPITE_ALLOW_LIST)
    if rescan.reported.links_left_out:
        yield say(wording.LINKS_LEFT_OUT)
    if not rescan.headers_checked:
        pasted = rescan.reported.form is ForwardForm.PASTED
        yield say(wording.ONLY_TEXT if pasted else wording.HEADERS_LOST)
        if check_address:
            yield say(wording.HOW_TO_ATTACH, address=check_address)
    elif rescan.original:
        day = date.fromtimestamp(rescan.original.time)
        yield say(wording.FROM_HISTORY, day=day.isoformat())
