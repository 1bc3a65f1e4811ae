"""For each link in a mail: where it says it goes, and where it does go."""

from dataclasses import dataclass

from proxy.findings import Assessment
from proxy.mail import Link
from proxy.mail.domains import registrable_domain
from proxy.responder import wording
from proxy.responder.quoting import quoted
from proxy.stages.base import Case
from proxy.stages.links import deceptive_links
from proxy.stages.links.unwrap import unwrap

MAX_LINKS = 8
_HOST_LENGTH = 70


@dataclass(frozen=True, slots=True)
class LinkLine:
    says: str
    goes: str
    """The host, with link scanners' wrappers taken off, and punycode left as it is."""
    suspicious: bool


def link_lines(
    case: Case, assessment: Assessment, say: wording.Speaker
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


def _label(link: Link, say: wording.Speaker) -> str:
    if link.filename:
        return quoted(link.filename, 60)
    return quoted(link.label, 60) or (
        say(wording.LINK_IS_PICTURE) if link.picture_only else quoted(link.href, 60)
    )


def _shown_target(target: str) -> str:
    # The end of a host names its owner, and a long one is meant to push that out of sight.
    shortened = target if len(target) <= _HOST_LENGTH else f"…{target[-_HOST_LENGTH:]}"
    return quoted(shortened, _HOST_LENGTH + 1)
