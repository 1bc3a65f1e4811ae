"""Chooses the few reasons that a person should read."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from proxy.findings import Assessment, Effect, Reason, Verdict, weightiest
from proxy.mail import Message
from proxy.mail.han import fold_han
from proxy.responder.quoting import plain, quoted
from proxy.responder.wording import Speaker
from proxy.stages.auth.codes import AUTH_DKIM_FAIL

MAX_POINTS = 5
_ENOUGH_POINTS = 3
_GRAVE = (Effect.VIRUS, Effect.BANNED, Effect.PAST_LIMIT)
_CLASSIFIERS = ("svm", "bayes")
_HAN_RUN = re.compile("[\u4e00-\u9fff]{2,}")
_TEXT_SEARCHED = 20_000


@dataclass(frozen=True, slots=True)
class Point:
    code: str
    sentence: str
    evidence: str
    favourable: bool


def main_points(
    assessment: Assessment, message: Message, effects: Mapping[str, Effect], say: Speaker
) -> tuple[Point, ...]:
    """The weightiest reasons, told in the order in which they convince."""

    def is_grave(reason: Reason) -> bool:
        return effects.get(reason.code) in _GRAVE

    condemns = assessment.verdict not in (Verdict.HAM, Verdict.GRAY)
    reasons = [
        reason
        for reason in one_for_each_code(weightiest(assessment.reasons))
        if effects.get(reason.code) is not Effect.NOTE and not (condemns and reason.hits < 0)
    ]
    reasons.sort(key=lambda reason: not is_grave(reason))
    # The classifiers say much the same, and what weighs nothing only fills up a short list.
    echoes = [reason for reason in reasons if reason.stage in _CLASSIFIERS][1:]
    reasons = [reason for reason in reasons if reason not in echoes]
    weighty = sum(1 for reason in reasons if reason.points or is_grave(reason))
    chosen = reasons[: min(max(weighty, _ENOUGH_POINTS), MAX_POINTS)]
    # A person can check a false link for themselves, and must take statistics on trust.
    chosen.sort(key=lambda reason: (reason.hits < 0, reason.stage in _CLASSIFIERS))
    return tuple(
        Point(r.code, plain(say(r.explanation), 300), _evidence(r, message), r.hits < 0)
        for r in chosen
    )


def one_for_each_code(reasons: Iterable[Reason]) -> list[Reason]:
    firsts: dict[str, Reason] = {}
    for reason in reasons:
        firsts.setdefault(reason.code, reason)
    return list(firsts.values())


def _evidence(reason: Reason, message: Message) -> str:
    text = reason.evidence.replace(" -> ", " → ")
    if reason.stage in ("svm", "bulk"):
        return ""  # A margin means nothing to the reader, and a count is of other users' mail.
    if reason.stage == "bayes":
        text = ", ".join(word for word in text.split(", ") if ":" not in word)
    if reason.code == AUTH_DKIM_FAIL.name:
        text = text.partition(": ")[0]  # The cause after the domain is for experts, and in English.
    return quoted(_as_written(text, message), 160)


def _as_written(evidence: str, message: Message) -> str:
    """The stages read all Chinese as Simplified, but a quotation must be the mail's own."""
    if not _HAN_RUN.search(evidence):
        return evidence
    written = f"{message.subject}\n{message.text}"[:_TEXT_SEARCHED]
    folded = fold_han(written)

    def original(run: re.Match[str]) -> str:
        place = folded.find(run[0]) if len(folded) == len(written) else -1
        return written[place : place + len(run[0])] if place >= 0 else run[0]

    return _HAN_RUN.sub(original, evidence)
