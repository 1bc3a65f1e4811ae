"""The links stage: what each link shows, and where it leads. Nothing is ever fetched."""

import asyncio
from collections.abc import Iterable, Iterator

from proxy.findings import Finding
from proxy.settings import Settings
from proxy.stages.base import Case, Site, Stage
from proxy.stages.links import codes, embedded, lures, targets
from proxy.stages.links.context import body_links, hosts_of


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
            context = case.derived(body_links)
            for target in context.targets:
                yield from targets.findings(target, context)
            yield from lures.findings(context)
        for form in message.forms if message.html else ():
            if form.has_password:
                yield codes.PASSWORD_FORM.found(form.action[:100])

    def must_wait(self, case: Case) -> bool:
        return case.message.may_embed_links

    async def consult(self, case: Case) -> Iterable[Finding]:
        return await asyncio.to_thread(list, embedded.findings(case, self._hosts))

    def measure(self, case: Case) -> Iterable[Finding]:
        return (*self.inspect(case), *embedded.findings(case, self._hosts))


def deceptive_links(case: Case) -> dict[str, str]:
    """The real host of each deceptive href in the body; its scheme, if it has no host."""
    context = case.derived(body_links)
    return {
        target.link.href: target.url.host or f"{target.url.scheme}:"
        for target in context.targets
        if any(finding.code in codes.DECEPTIVE for finding in targets.findings(target, context))
    }
