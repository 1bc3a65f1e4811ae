"""Bans attached files by name and by content, and says when it could not look inside one."""

import asyncio
from collections.abc import Iterable, Iterator

from proxy.findings import Finding
from proxy.mail.archives import walk_files
from proxy.mail.budget import Budget
from proxy.mail.normalise import ALWAYS_WHOLE
from proxy.stages.attachments import codes
from proxy.stages.attachments.files import FilePolicy
from proxy.stages.attachments.pages import page_findings
from proxy.stages.base import Case, Site, Stage


class AttachmentsStage(Stage):
    """Checks every file in a mail, in a thread."""

    name = "attachments"
    codes = codes.ALL
    deadline = 60
    essential = True
    quick = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._policy = FilePolicy(site.settings.attachments)

    def inspect(self, case: Case) -> Iterator[Finding]:
        message = case.message
        if len(message.text) > ALWAYS_WHOLE and not message.normalised_text.is_whole:
            yield codes.TEXT_PARTLY_READ.found(str(len(message.text)))

    def must_wait(self, case: Case) -> bool:
        return bool(case.message.attachments)

    async def consult(self, case: Case) -> Iterable[Finding]:
        # Even a small archive can take long to unpack.
        return await asyncio.to_thread(list, self._in_files(case))

    def measure(self, case: Case) -> Iterable[Finding]:
        return (*self.inspect(case), *self._in_files(case))

    def _in_files(self, case: Case) -> Iterator[Finding]:
        message = case.message
        budget = Budget(message.limits)
        found = list(self._policy.findings(walk_files(message, budget)))
        yield from (f for f in found if not (budget.exceeded and f.code is codes.PARTLY_READ))
        if budget.exceeded:
            yield codes.PAST_LIMIT.found(f"limits.{budget.exceeded}")
        yield from page_findings(message)
