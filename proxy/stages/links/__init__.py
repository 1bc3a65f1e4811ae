"""The links stage: what each link shows, and where it leads. Nothing is ever fetched."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from proxy.findings import Finding
from proxy.mail import LinkSource
from proxy.settings import Settings
from proxy.stages.base import Case, Site, Stage
from proxy.stages.links import codes, lures, targets
from proxy.stages.links.context import Context, Hosts, hosts_of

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
        if message.links:
            context = Context(case, message.links, self._hosts)
            for target in context.targets:
                yield from targets.findings(target, context)
            yield from lures.findings(context)
        for form in message.forms if message.html else ():
            if form.has_password:
                yield codes.PASSWORD_FORM.found(form.action[:100])

    def must_wait(self, case: Case) -> bool:
        return case.message.may_embed_links

    async def consult(self, case: Case) -> Iterable[Finding]:
        return await asyncio.to_thread(list, _embedded(case, self._hosts))

    def measure(self, case: Case) -> Iterable[Finding]:
        return (*self.inspect(case), *_embedded(case, self._hosts))


def _embedded(case: Case, hosts: Hosts) -> Iterator[Finding]:
    """Check the links in attachments and QR codes, which is too slow for the event loop."""
    message = case.message
    if not message.may_embed_links:
        return
    yield from (codes.PARTLY_READ.found(name[:60]) for name in message.partly_searched)
    if not (links := message.embedded_links):
        return
    context = Context(case, (*links, *message.links), hosts)
    # A lure has a link or two. A manual or a paper cites all sorts, local addresses included.
    per_file = Counter(name for name, _ in {(link.filename, link.href) for link in links})
    for target in context.targets[: len(links)]:
        link = target.link
        for finding in targets.findings(target, context):
            if per_file[link.filename] <= _LINKS_IN_A_LURE or finding.code in _NEVER_HONEST:
                yield replace(finding, evidence=f"{finding.evidence} {link.filename[:60]}".strip())
        if link.source == LinkSource.QR and target.third_party:
            yield target.finding(codes.QR_CODE)


def deceptive_links(case: Case) -> dict[str, str]:
    """The real host of each deceptive href in the body; its scheme, if it has no host."""
    context = Context(case, case.message.links, hosts_of(case.site.settings))
    return {
        target.link.href: target.url.host or f"{target.url.scheme}:"
        for target in context.targets
        if any(finding.code in codes.DECEPTIVE for finding in targets.findings(target, context))
    }
