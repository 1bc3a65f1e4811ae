"""Bans attached files by name and by content, and says when it could not look inside one."""

import asyncio
from collections.abc import Iterable, Iterator

from proxy.findings import Code, Finding
from proxy.mail.archives import glance_at_files, walk_files
from proxy.mail.budget import Budget
from proxy.mail.embedded import has_pages
from proxy.stages.attachments import codes, names
from proxy.stages.attachments.files import FilePolicy
from proxy.stages.attachments.pages import page_findings
from proxy.stages.base import Case, Site, Stage


class AttachmentsStage(Stage):
    name = "attachments"
    codes = codes.ALL
    deadline = 60
    essential = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._policy = FilePolicy(site.settings.attachments)

    def must_wait(self, case: Case) -> bool:
        """Not for a signature, a logo or a bounce's parts, which cost less than a thread does."""
        message = case.message
        if not message.attachments:
            return False
        files = glance_at_files(message)
        if files is None or has_pages(message.attachments):
            return True
        return any(code for file in files for code in self._policy.codes_for(file))

    async def consult(self, case: Case) -> Iterable[Finding]:
        # Even a small archive can take long to unpack.
        return await asyncio.to_thread(list, self.measure(case))

    def measure(self, case: Case) -> Iterator[Finding]:
        message = case.message
        budget = Budget(message.limits)
        reported: set[Code] = set()
        for file in walk_files(message, budget):
            for code in self._policy.codes_for(file):
                if code not in reported:
                    reported.add(code)
                    yield code.found(names.shown(self._policy.place_of(file)))
        if budget.exceeded:
            yield codes.PAST_LIMIT.found(f"limits.{budget.exceeded}")
        yield from page_findings(message)
