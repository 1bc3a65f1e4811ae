"""Bans attached files by name and by content, and says when it could not look inside one."""

import asyncio
from collections.abc import Iterable, Iterator, Sequence

from proxy.findings import Finding
from proxy.mail.archives import File, walk_files
from proxy.mail.budget import Budget
from proxy.mail.normalise import ALWAYS_WHOLE
from proxy.settings.content import Attachments
from proxy.stages.attachments import codes
from proxy.stages.attachments.files import FilePolicy
from proxy.stages.attachments.pages import page_findings
from proxy.stages.attachments.passwords import password_findings
from proxy.stages.base import Case, Stage
from proxy.store.users import Profile


class AttachmentsStage(Stage):
    """Checks every file in a mail, in a thread."""

    name = "attachments"
    codes = codes.ALL
    deadline = 60
    essential = True
    quick = True

    def inspect(self, case: Case) -> Iterator[Finding]:
        message = case.message
        if len(message.text) > ALWAYS_WHOLE and not message.normalised_text.is_whole:
            yield codes.TEXT_PARTLY_READ.found(str(len(message.text)))

    def must_wait(self, case: Case) -> bool:
        return bool(case.message.attachments)

    async def consult(self, case: Case) -> Iterable[Finding]:
        # Even a small archive can take long to unpack.
        return await asyncio.to_thread(list, self._in_files(case, self.site.settings.attachments))

    def must_personalise(self, case: Case, user: Profile) -> bool:
        if not case.message.attachments:
            return False
        return case.policy_of(user).attachments != self.site.settings.attachments

    async def personalise(
        self, case: Case, user: Profile, findings: Sequence[Finding]
    ) -> Iterable[Finding]:
        """Check the files again by the bans of the user's domain, once for all who share them."""
        bans, checked = case.policy_of(user).attachments, case.derived(_findings_by_bans)
        if bans not in checked:
            checked[bans] = await asyncio.to_thread(list, self._in_files(case, bans))
        return (*self.inspect(case), *checked[bans])

    def measure(self, case: Case) -> Iterable[Finding]:
        return (*self.inspect(case), *self._in_files(case, self.site.settings.attachments))

    def _in_files(self, case: Case, bans: Attachments) -> Iterator[Finding]:
        message = case.message
        budget = Budget(message.limits)
        packed_pages: list[File] = []

        def files() -> Iterator[File]:
            for file in walk_files(message, budget):
                if file.page:
                    packed_pages.append(file)
                yield file

        found = list(FilePolicy(bans).findings(files()))
        yield from (f for f in found if not (budget.exceeded and f.code is codes.PARTLY_READ))
        yield from password_findings(message, found)
        if budget.exceeded:
            yield codes.PAST_LIMIT.found(f"limits.{budget.exceeded}")
        yield from page_findings(message, packed_pages)


def _findings_by_bans(case: Case) -> dict[Attachments, list[Finding]]:
    return {}
