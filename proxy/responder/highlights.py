"""Chooses the reasons and links that a reply shows, and makes a stranger's text safe to show."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from proxy.findings import Effect, Reason, Verdict, weightiest
from proxy.mail import Address, Link, Message
from proxy.mail.domains import registrable_domain
from proxy.mail.han import fold_han
from proxy.mail.urls import defang
from proxy.responder import wording
from proxy.responder.rescan import Rescan
from proxy.responder.wording import Translator
from proxy.stages.auth.codes import AUTH_DKIM_FAIL
from proxy.stages.bayes import BayesStage
from proxy.stages.bulk import BulkStage
from proxy.stages.links import deceptive_links
from proxy.stages.links.unwrap import unwrap
from proxy.stages.svm import SvmStage

MAX_HIGHLIGHTS = 5
_ENOUGH_HIGHLIGHTS = 3
MAX_LINKS = 8
_HOST_LENGTH = 70
_GRAVE = (Effect.VIRUS, Effect.BANNED, Effect.PAST_LIMIT)
_CLASSIFIERS = (SvmStage.name, BayesStage.name)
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


@dataclass(frozen=True, slots=True)
class LinkLine:
    """A link in a reply: where it says that it goes, and where it does go."""

    says: str
    goes: str
    """The host, with link scanners' wrappers taken off, and punycode left as it is."""
    suspicious: bool


def main_reasons(
    rescan: Rescan, effects: Mapping[str, Effect], say: Translator
) -> tuple[Highlight, ...]:
    """The weightiest reasons, with those that a reader can check for themselves first."""
    assessment = rescan.assessment

    def is_grave(reason: Reason) -> bool:
        return effects.get(reason.code) in _GRAVE

    condemns = assessment.verdict not in (Verdict.HAM, Verdict.GRAY)
    reasons = [
        reason
        for reason in one_for_each_code(assessment.reasons)
        if effects.get(reason.code) is not Effect.NOTE and not (condemns and reason.hits < 0)
    ]
    reasons.sort(key=lambda reason: not is_grave(reason))
    # One classifier is enough. Reasons without weight are shown only to fill up a short list.
    repeats = [reason for reason in reasons if reason.stage in _CLASSIFIERS][1:]
    reasons = [reason for reason in reasons if reason not in repeats]
    weighty = sum(1 for reason in reasons if reason.points or is_grave(reason))
    chosen = reasons[: min(max(weighty, _ENOUGH_HIGHLIGHTS), MAX_HIGHLIGHTS)]
    chosen.sort(key=lambda reason: (reason.hits < 0, reason.stage in _CLASSIFIERS))
    return tuple(
        Highlight(r.code, plain(say(r.explanation), 300), _evidence(r, rescan), r.hits < 0)
        for r in chosen
    )


def one_for_each_code(reasons: Iterable[Reason]) -> list[Reason]:
    """The weightiest reason of each code, in the order of their weight."""
    firsts: dict[str, Reason] = {}
    for reason in weightiest(reasons):
        firsts.setdefault(reason.code, reason)
    return list(firsts.values())


def _evidence(reason: Reason, rescan: Rescan) -> str:
    text = reason.evidence
    # A margin, a header token or a verifier's English means nothing to the reader, and the bulk
    # stage's figures are about other users' mail.
    if reason.stage in (*_CLASSIFIERS, BulkStage.name) or reason.code == AUTH_DKIM_FAIL.name:
        text = finding.gist if (finding := rescan.finding_for(reason)) else ""
    return quoted(_as_written(text.replace(" -> ", " → "), rescan.case.message), 160)


def _as_written(evidence: str, message: Message) -> str:
    """Restore the mail's own Chinese characters, which the stages have all read as Simplified."""
    written = f"{message.subject}\n{message.text}"[:_TEXT_SEARCHED]
    folded = fold_han(written)

    def original(run: re.Match[str]) -> str:
        place = folded.find(run[0]) if len(folded) == len(written) else -1
        return written[place : place + len(run[0])] if place >= 0 else run[0]

    return _HAN_RUN.sub(original, evidence)


def link_lines(rescan: Rescan, say: Translator) -> tuple[tuple[LinkLine, ...], int]:
    """The lines to show, and how many more there are. Suspicious links come first."""
    message, deceptive = rescan.case.message, rescan.case.derived(deceptive_links)
    counted = (rescan.finding_for(r) for r in rescan.assessment.reasons if r.points > 0)
    accused = {host for finding in counted if finding for host in finding.hosts}
    lines: dict[LinkLine, None] = {}
    for link in (*message.links, *message.embedded_links):
        if target := _target(link):
            suspicious = link.href in deceptive or bool(
                {target, registrable_domain(target)} & accused
            )
            lines[LinkLine(_label(link, say), _shown_target(target), suspicious)] = None
    # The first link to each site comes before further links to the same site.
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
