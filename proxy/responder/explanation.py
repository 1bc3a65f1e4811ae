"""Puts an analysis into words, as data that the reply and the console both lay out.

Text from the mail is bounded and defanged here. Whoever shows it must still escape it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

from proxy.envelope import domain_of
from proxy.findings import Assessment, Code, Effect, Reason, Verdict, weightiest
from proxy.mail.domains import registrable_domain
from proxy.responder import wording
from proxy.responder.analysis import Analysis
from proxy.responder.forwards.specimen import Form
from proxy.responder.link_lines import LinkLine, link_lines
from proxy.responder.points import Point, main_points, one_for_each_code
from proxy.responder.quoting import quoted, shown_address, shown_sender
from proxy.responder.wording import Conclusion, Speaker, Tone

_MAX_ROWS = 15
_DECEITFUL_KINDS = ("phishing", "fraud", "malware")
_DECEITFUL_STAGES = ("links", "auth")


@dataclass(frozen=True, slots=True)
class Explanation:
    """In the order in which it is told."""

    subject: str
    about: str
    tone: Tone
    label: str
    verdict: str
    advice: str
    reasons: tuple[Point, ...]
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


def explain(
    analysis: Analysis, codes: Mapping[str, Code], say: Speaker, check_address: str
) -> Explanation:
    assessment, message = analysis.assessment, analysis.case.message
    effects = {r.code: codes[r.code].effect for r in assessment.reasons if r.code in codes}
    conclusion = _conclusion(analysis, effects)
    pasted = analysis.specimen.form is Form.PASTED
    subject = quoted(message.text if pasted else message.subject, 100) or say(wording.NO_SUBJECT)
    about = wording.ABOUT if str(message.author) else wording.ABOUT_NAMELESS
    links, more_links = link_lines(analysis.case, assessment, say)
    rows = one_for_each_code(r for r in weightiest(assessment.reasons) if r.hits)[:_MAX_ROWS]
    return Explanation(
        subject=subject,
        about=say(
            wording.ABOUT_PASTED if pasted else about,
            subject=subject,
            sender=shown_sender(message.author),
        ),
        tone=conclusion.tone,
        label=say(conclusion.label),
        verdict=say(conclusion.verdict),
        advice=say(conclusion.advice),
        reasons=main_points(assessment, message, effects, say),
        sender=() if pasted else tuple((say(k), v) for k, v in _sender_facts(analysis) if v),
        proof="" if pasted else _proof(analysis, say),
        links=links,
        more_links=more_links,
        caveats=tuple(dict.fromkeys(_caveats(analysis, effects, say, check_address))),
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


def _conclusion(analysis: Analysis, effects: Mapping[str, Effect]) -> Conclusion:
    assessment, message = analysis.assessment, analysis.case.message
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
    if any(_is_blind_spot(reason, effects) for reason in assessment.reasons):
        return wording.UNCHECKED
    # Someone who forgot the attachment would take "no warning signs" for a verdict on it.
    if analysis.specimen.form is Form.PASTED and not (message.links or message.attachments):
        return wording.ONLY_WORDS
    return wording.NOTHING_FOUND


def _is_blind_spot(reason: Reason, effects: Mapping[str, Effect]) -> bool:
    return effects.get(reason.code) is Effect.NOTE and reason.stage in ("virus", "attachments")


def _sender_facts(analysis: Analysis) -> Iterator[tuple[str, str]]:
    message, origin, original = analysis.case.message, analysis.case.origin, analysis.original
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
    if analysis.passed_on_by:
        yield wording.PASSED_ON_BY, shown_sender(analysis.passed_on_by)


def _proof(analysis: Analysis, say: Speaker) -> str:
    codes, domain = analysis.assessment.codes, quoted(analysis.case.message.author.domain, 80)
    failed = any(r.code == "AUTH_DMARC_FAIL" and r.weight for r in analysis.assessment.reasons)
    if domain and failed:
        return say(wording.SENDER_DISOWNED, domain=domain)
    # An inline forward is matched by sender and subject, which a forger can copy from a real mail.
    if domain and "AUTH_ALIGNED" in codes and analysis.specimen.form.has_headers:
        return say(wording.SENDER_PROVEN, domain=domain)
    return say(wording.SENDER_UNPROVEN)


def _caveats(
    analysis: Analysis, effects: Mapping[str, Effect], say: Speaker, check_address: str
) -> Iterator[str]:
    assessment = analysis.assessment
    if analysis.allow_listed and assessment.verdict is not Verdict.HAM:
        yield say(wording.DESPITE_ALLOW_LIST)
    for reason in assessment.reasons:
        if _is_blind_spot(reason, effects) or reason.code == "STAGE_FAILED":
            yield say(reason.explanation)
    files = (
        p for p in analysis.case.message.attachments if not p.content_type.startswith("image/")
    )
    if any(files) and not analysis.virus_scanned:
        yield say(wording.NOT_VIRUS_SCANNED)
    if not analysis.headers_checked:
        pasted = analysis.specimen.form is Form.PASTED
        yield say(wording.ONLY_TEXT if pasted else wording.HEADERS_LOST)
        if check_address:
            yield say(wording.HOW_TO_ATTACH, address=check_address)
    elif analysis.original:
        day = date.fromtimestamp(analysis.original.time)
        yield say(wording.FROM_HISTORY, day=day.isoformat())
