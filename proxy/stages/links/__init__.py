"""The links stage: what each link shows, and where it leads. Nothing is ever fetched."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from proxy.findings import Finding
from proxy.mail import LinkSource
from proxy.settings import Settings
from proxy.stages.base import Case, Site, Stage
from proxy.stages.links import codes, labels, lures, targets
from proxy.stages.links.context import Context, Hosts, Target, hosts_of

_QUICK_LINKS = 150
_LINKS_IN_A_LURE = 8
_NEVER_HONEST = (codes.LOOKALIKE, codes.BRAND_MISMATCH, codes.HOST_DISGUISED)


class LinksStage(Stage):
    """Checks the links in the body, in attachments and in QR codes."""

    name = "links"
    codes = codes.ALL
    quick = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._hosts = hosts_of(site.settings)

    @classmethod
    def preload(cls, settings: Settings) -> None:
        hosts_of(settings)

    def inspect(self, case: Case) -> Iterator[Finding]:
        message = case.message
        if 0 < len(message.links) <= _QUICK_LINKS:
            yield from _in_body(case, self._hosts)
        for form in message.forms if message.html else ():
            if form.has_password:
                yield codes.PASSWORD_FORM.found(form.action[:100])

    def must_wait(self, case: Case) -> bool:
        return len(case.message.links) > _QUICK_LINKS or case.message.may_embed_links

    async def consult(self, case: Case) -> Iterable[Finding]:
        return await asyncio.to_thread(list, _slow_findings(case, self._hosts))

    def measure(self, case: Case) -> Iterable[Finding]:
        return (*self.inspect(case), *_slow_findings(case, self._hosts))


def _slow_findings(case: Case, hosts: Hosts) -> Iterator[Finding]:
    """The findings that take too long to work out on the event loop."""
    if len(case.message.links) > _QUICK_LINKS:
        yield from _in_body(case, hosts)
    if case.message.may_embed_links:
        yield from _embedded(case, hosts)


def _in_body(case: Case, hosts: Hosts) -> list[Finding]:
    context = Context(case, case.message.links, hosts)
    found: list[Finding] = []
    for target in context.targets:
        found += _examine(target, context)
    found += lures.findings(context)
    return found


def _embedded(case: Case, hosts: Hosts) -> Iterator[Finding]:
    """Links in attachments and QR codes."""
    message = case.message
    yield from (codes.PARTLY_READ.found(name[:60]) for name in message.partly_searched)
    if not (links := message.embedded_links):
        return
    context = Context(case, (*links, *message.links), hosts)
    # A lure has a link or two. A manual or a paper cites all sorts, local addresses included.
    per_file = Counter(name for name, _ in {(link.filename, link.href) for link in links})
    for target in context.targets[: len(links)]:
        link = target.link
        for finding in _examine(target, context):
            if per_file[link.filename] <= _LINKS_IN_A_LURE or finding.code in _NEVER_HONEST:
                yield replace(finding, evidence=f"{finding.evidence} {link.filename[:60]}".strip())
        if link.source == LinkSource.QR and target.third_party and not context.links_own_domain:
            yield target.finding(codes.QR_CODE)


def deceptive_links(case: Case) -> dict[str, str]:
    """The real host of each deceptive href in the body; its scheme, if it has no host."""
    context = Context(case, case.message.links, hosts_of(case.site.settings))
    return {
        target.link.href: target.url.host or f"{target.url.scheme}:"
        for target in context.targets
        if any(finding.code in codes.DECEPTIVE for finding in _examine(target, context))
    }


def _examine(target: Target, context: Context) -> Iterable[Finding]:
    label = target.link.label
    if ("." in label or "．" in label) and (finding := labels.mismatch(target, context)):
        return finding, *targets.findings(target, context)
    return targets.findings(target, context)
