"""Chooses the links that a reply lists. A sender's filler must not push out the one that counts."""

from dataclasses import dataclass

from proxy.mail import Link, LinkSource, Message
from proxy.mail.blanks import shows_fewer_than
from proxy.mail.budget import Budget
from proxy.mail.domains import registrable_domain
from proxy.mail.html import read_html
from proxy.responder import wording
from proxy.responder.highlights import quoted
from proxy.responder.rescan import Rescan
from proxy.responder.wording import Translator
from proxy.stages.links import deceptive_links
from proxy.stages.links.unwrap import unwrap

MAX_LINKS = 8
_HOST_LENGTH = 70


@dataclass(frozen=True, slots=True)
class LinkLine:
    """A link in a reply: where it says that it goes, and where it does go."""

    says: str
    goes: str
    """The host, with link scanners' wrappers taken off, and punycode left as it is."""
    suspicious: bool


def link_lines(rescan: Rescan, say: Translator) -> tuple[tuple[LinkLine, ...], int]:
    """The lines to show, and how many more there are.

    Links that the reader can see come first. Among them the suspicious ones lead, and then the
    first link to each domain, before further links to the same one.
    """
    message, deceptive = rescan.case.message, rescan.case.derived(deceptive_links)
    counted = (rescan.finding_for(r) for r in rescan.assessment.reasons if r.points > 0)
    accused = {host for finding in counted if finding for host in finding.hosts}
    hidden = hidden_links(message)
    ranks: dict[LinkLine, tuple[bool, ...]] = {}
    listed: set[str] = set()
    for link in sorted((*message.links, *message.embedded_links), key=hidden.__contains__):
        target = _target(link)
        if not target or (link in hidden and target in listed):
            continue
        domain = registrable_domain(target)
        suspicious = link.href in deceptive or bool({target, domain} & accused)
        label = say(wording.LINK_IS_HIDDEN) if link in hidden else _label(link, say)
        rank = (link in hidden, not suspicious, domain in listed, target in listed)
        ranks.setdefault(LinkLine(label, _shown_target(target), suspicious), rank)
        listed |= {target, domain}
    ordered = sorted(ranks, key=ranks.__getitem__)
    return tuple(ordered[:MAX_LINKS]), max(0, len(ordered) - MAX_LINKS)


def hidden_links(message: Message) -> set[Link]:
    """The body's links of which a reader sees nothing, or which only the other alternative has."""
    budget = Budget(message.limits)
    pictured = {href for source in message.html for href in read_html(source, budget).picture_links}

    def is_seen(link: Link) -> bool:
        if link.source is LinkSource.TEXT:
            return link.href in message.text
        has_label = not shows_fewer_than(1, link.label)
        return has_label or link.href in pictured or link.source is LinkSource.FORM

    return {link for link in message.links if not is_seen(link)}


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
