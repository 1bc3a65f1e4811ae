"""Chooses the few reasons that a person should read."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from proxy.findings import Assessment, Effect, Reason, Verdict, weightiest
from proxy.mail import Address, Link, Message
from proxy.mail.domains import registrable_domain
from proxy.mail.han import fold_han
from proxy.mail.urls import defang
from proxy.responder import wording
from proxy.responder.wording import Translator
from proxy.stages.auth.codes import AUTH_DKIM_FAIL
from proxy.stages.base import Case
from proxy.stages.links import deceptive_links
from proxy.stages.links.unwrap import unwrap

MAX_POINTS = 5
_ENOUGH_POINTS = 3
MAX_LINKS = 8
_HOST_LENGTH = 70
_GRAVE = (Effect.VIRUS, Effect.BANNED, Effect.PAST_LIMIT)
_CLASSIFIERS = ("svm", "bayes")
_HAN_RUN = re.compile("[\u4e00-\u9fff]{2,}")
_TEXT_SEARCHED = 20_000
_DECIMAL = re.compile(r"(?<![\w\]/])(\d+)\[\.\](\d+)(?![\w\[])")  # A price is no host name.
_PLAIN_ADDRESS = re.compile(r"(?!www\.)[\w.+=-]{1,64}@(?!www\.)[\w.-]{1,100}")


@dataclass(frozen=True, slots=True)
class Highlight:
    code: str
    sentence: str
    evidence: str
    favourable: bool


@dataclass(frozen=True, slots=True)
class LinkLine:
    says: str
    goes: str
    """The host, with link scanners' wrappers taken off, and punycode left as it is."""
    suspicious: bool


def highlights(
    assessment: Assessment, message: Message, effects: Mapping[str, Effect], say: Translator
) -> tuple[Highlight, ...]:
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
        Highlight(r.code, plain(say(r.explanation), 300), _evidence(r, message), r.hits < 0)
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


def link_lines(
    case: Case, assessment: Assessment, say: Translator
) -> tuple[tuple[LinkLine, ...], int]:
    """The lines to show, and how many more there are. Suspicious links come first."""
    deceptive = case.derived(deceptive_links)
    message = case.message
    blamed = {
        word
        for reason in assessment.reasons
        if reason.points > 0 and reason.stage in ("links", "lists")
        for word in reason.evidence.rpartition("->")[2].split()
    }
    lines: dict[LinkLine, None] = {}
    for link in (*message.links, *message.embedded_links):
        if target := _target(link):
            suspicious = link.href in deceptive or bool(
                {target, registrable_domain(target)} & blamed
            )
            lines[LinkLine(_label(link, say), _shown_target(target), suspicious)] = None
    # A site that is not yet named tells more than another link to one that is.
    firsts = {line.goes: line for line in reversed(lines)}
    ordered = sorted(lines, key=lambda line: (not line.suspicious, firsts[line.goes] != line))
    return tuple(ordered[:MAX_LINKS]), max(0, len(ordered) - MAX_LINKS)


def _target(link: Link) -> str:
    url = unwrap(link.url).url
    if url.host or url.scheme in ("", "cid"):
        return url.host
    return f"{url.scheme}: {url.path.partition('?')[0][:40]}"


def _label(link: Link, say: Translator) -> str:
    if link.filename:
        return quoted(link.filename, 60)
    return quoted(link.label, 60) or (
        say(wording.LINK_IS_PICTURE) if link.picture_only else quoted(link.href, 60)
    )


def _shown_target(target: str) -> str:
    # The end of a host names its owner, and a long one is meant to push that out of sight.
    shortened = target if len(target) <= _HOST_LENGTH else f"…{target[-_HOST_LENGTH:]}"
    return quoted(shortened, _HOST_LENGTH + 1)


def plain(text: str, length: int) -> str:
    """A stranger's text on one line, bounded, and without characters that turn text around."""
    words = " ".join("".join(filter(_is_visible, text[: 8 * length])).split())
    return words if len(words) <= length else f"{words[: length - 1]}…"


def quoted(text: str, length: int) -> str:
    """`plain`, and with nothing that a mail program would make a link of."""
    return _DECIMAL.sub(r"\1.\2", defang(plain(text, length)))


def shown_sender(sender: Address) -> str:
    name, address = quoted(sender.name, 60), shown_address(sender.address)
    return f"{name} <{address}>" if name and address else name or address


def shown_address(address: str) -> str:
    """An ordinary address is left readable: it is what the user must compare, and opens no site."""
    return address if _PLAIN_ADDRESS.fullmatch(address) else quoted(address, 100)


def _is_visible(character: str) -> bool:
    return character.isprintable() or character.isspace()
