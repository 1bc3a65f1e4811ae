"""Chooses the reasons that a reply shows, and makes a stranger's text safe to show."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce

from proxy.findings import Code, Effect, Reason, Verdict, weightiest
from proxy.mail import Address, Message
from proxy.mail.han import fold_han
from proxy.mail.urls import defang
from proxy.responder import wording
from proxy.responder.rescan import Rescan
from proxy.responder.wording import Translator
from proxy.stages import groups
from proxy.stages.attachments import AttachmentsStage
from proxy.stages.auth.codes import AUTH_DKIM_FAIL, AUTH_DMARC_FAIL
from proxy.stages.bayes import BayesStage
from proxy.stages.bulk import BulkStage
from proxy.stages.forgery.brands import BRAND_UNSIGNED
from proxy.stages.forgery.identity import LOCAL_DOMAIN
from proxy.stages.links import LinksStage
from proxy.stages.lists import ListsStage
from proxy.stages.rules import RulesStage
from proxy.stages.shape import ShapeStage, said_evidence
from proxy.stages.svm import SvmStage

MAX_HIGHLIGHTS = 5
_ENOUGH_HIGHLIGHTS = 3
_GRAVE = (Effect.VIRUS, Effect.BANNED, Effect.PAST_LIMIT)
_CLASSIFIERS = (SvmStage.name, BayesStage.name)
_IMPERSONATIONS = (groups.IDENTITY, groups.LOOKALIKE, groups.ACCOUNT_THREAT)
_FORGED_ADDRESS = (AUTH_DMARC_FAIL, BRAND_UNSIGNED, LOCAL_DOMAIN)
_CONTENT_STAGES = (LinksStage.name, RulesStage.name, AttachmentsStage.name, ListsStage.name)
_FULL_WIDTH = str.maketrans(",:;!?", "，：；！？")
_PUNCTUATION_BY_HAN = re.compile(r"(?<=[\u4e00-\u9fff])[,:;!?] ?|[,;!?] ?(?=[\u4e00-\u9fff])")
_HAN_RUN = re.compile("[\u4e00-\u9fff]{2,}")
_TEXT_SEARCHED = 20_000
_DECIMAL = re.compile(r"(?<![\w\]/])(\d+)\[\.\](\d+)(?![\w\[])")  # A price is no host name.
_PLAIN_ADDRESS = re.compile(r"(?!www\.)[\w.+=-]{1,64}@(?!www\.)[\w.-]{1,100}")


@dataclass(frozen=True, slots=True)
class Highlight:
    """One of the few reasons that a reply spells out."""

    code: str
    sentence: str
    evidence: str
    favourable: bool


def main_reasons(
    rescan: Rescan, codes: Mapping[str, Code], say: Translator
) -> tuple[Highlight, ...]:
    assessment = rescan.assessment
    return tuple(
        Highlight(r.code, plain(say(r.explanation), 300), _evidence(r, rescan, say), r.hits < 0)
        for r in _most_telling(assessment.reasons, assessment.verdict, codes)
    )


def recorded_reasons(
    reasons: Iterable[Reason], verdict: Verdict, codes: Mapping[str, Code], say: Translator
) -> tuple[Highlight, ...]:
    """Like `main_reasons`, for a mail of which only the reasons were kept."""
    return tuple(
        Highlight(r.code, plain(say(r.explanation), 300), _evidence(r, None, say), r.hits < 0)
        for r in _most_telling(reasons, verdict, codes)
    )


def _most_telling(
    found: Iterable[Reason], verdict: Verdict, codes: Mapping[str, Code]
) -> list[Reason]:
    """The reasons that count, with those first that tell a reader the most."""
    condemns = verdict not in (Verdict.HAM, Verdict.GRAY)
    reasons = [
        reason
        for reason in one_for_each_code(found)
        if codes[reason.code].effect is not Effect.NOTE and not (condemns and reason.hits < 0)
    ]

    def counts(reason: Reason) -> bool:
        return bool(reason.points) or codes[reason.code].effect in _GRAVE

    # One classifier is enough. Reasons without weight are shown only to fill up a short list.
    repeats = [reason for reason in reasons if reason.stage in _CLASSIFIERS][1:]
    reasons = [reason for reason in reasons if reason not in repeats]
    reasons.sort(key=lambda reason: (not counts(reason), _rank(reason, codes[reason.code])))
    chosen = reasons[: min(max(sum(map(counts, reasons)), _ENOUGH_HIGHLIGHTS), MAX_HIGHLIGHTS)]
    return sorted(chosen, key=lambda reason: reason.hits < 0)


def is_impersonation(code: Code) -> bool:
    return code.group in _IMPERSONATIONS or code in _FORGED_ADDRESS


def _rank(reason: Reason, code: Code) -> int:
    """A borrowed name tells a reader more than a false link, and that more than a broken field."""
    tests = (
        code.effect in _GRAVE,
        is_impersonation(code),
        reason.stage in _CONTENT_STAGES or code.group == groups.DIVERSION,
        reason.stage not in _CLASSIFIERS,
        True,
    )
    return tests.index(True)


def one_for_each_code(reasons: Iterable[Reason]) -> list[Reason]:
    """The weightiest reason of each code, in the order of their weight."""
    firsts: dict[str, Reason] = {}
    for reason in weightiest(reasons):
        firsts.setdefault(reason.code, reason)
    return list(firsts.values())


def _evidence(reason: Reason, rescan: Rescan | None, say: Translator) -> str:
    if reason.stage == ShapeStage.name:
        return said_evidence(reason, say)
    text = reason.evidence
    # A margin, a header token or a verifier's English means nothing to the reader, and the bulk
    # stage's figures are about other users' mail.
    if reason.stage in (*_CLASSIFIERS, BulkStage.name) or reason.code == AUTH_DKIM_FAIL.name:
        text = finding.gist if rescan and (finding := rescan.finding_for(reason)) else ""
    text = text.replace(" -> ", " → ")
    if rescan:
        text = _as_written(text, rescan.case.message)
    # The stages read all punctuation as ASCII, and a rule puts a bar between its quotations.
    text = _PUNCTUATION_BY_HAN.sub(lambda mark: mark[0][0].translate(_FULL_WIDTH), text)
    if reason.stage == RulesStage.name and text:
        text = listed(text.split(" | "), say)
    return quoted(text, 160)


def listed(texts: Iterable[str], say: Translator) -> str:
    """Each text in quotation marks, with the punctuation of the reader's language."""
    quotations = (say(wording.QUOTATION, text=text) for text in texts)
    return reduce(lambda some, more: say(wording.ENUMERATION, some=some, more=more), quotations)


def _as_written(evidence: str, message: Message) -> str:
    """Restore the mail's own Chinese characters, which the stages have all read as Simplified."""
    written = f"{message.subject}\n{message.text}"[:_TEXT_SEARCHED]
    folded = fold_han(written)

    def original(run: re.Match[str]) -> str:
        place = folded.find(run[0]) if len(folded) == len(written) else -1
        return written[place : place + len(run[0])] if place >= 0 else run[0]

    return _HAN_RUN.sub(original, evidence)


def plain(text: str, length: int) -> str:
    """A stranger's text on one line, bounded, and without characters that turn text around."""
    words = " ".join(
        "".join(c for c in text[: 8 * length] if c.isprintable() or c.isspace()).split()
    )
    return words if len(words) <= length else f"{words[: length - 1]}…"


def quoted(text: str, length: int) -> str:
    """`plain`, and with nothing that a mail program would make a link of."""
    return _DECIMAL.sub(r"\1.\2", defang(plain(text, length)))


def shown_sender(sender: Address) -> str:
    name, address = quoted(sender.name, 60), shown_address(sender.address)
    return f"{name} <{address}>" if name and address else name or address


def shown_address(address: str) -> str:
    """Defang an address, unless it is an ordinary one, which opens no site and must be legible."""
    return address if _PLAIN_ADDRESS.fullmatch(address) else quoted(address, 100)
