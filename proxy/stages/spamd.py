"""Asks a running SpamAssassin, whose verdict is one hit."""

from collections.abc import Iterable

from proxy.clients.spamd import TIMEOUT, opinion_on
from proxy.findings import Code, Effect, Finding
from proxy.i18n import N_
from proxy.settings import Settings
from proxy.stages.base import Case, Stage

SPAMD_SPAM = Code(
    "SPAMD_SPAM", N_("SpamAssassin takes this mail for spam."), estimate=0.9682, measurable=False
)
SPAMD_TOO_LARGE = Code(
    "SPAMD_TOO_LARGE", N_("The mail is too large to show to SpamAssassin."), effect=Effect.NOTE
)


class SpamdStage(Stage):
    """Reports the verdict of SpamAssassin's daemon."""

    name = "spamd"
    codes = (SPAMD_SPAM, SPAMD_TOO_LARGE)
    deadline = TIMEOUT + 1

    @classmethod
    def wanted(cls, settings: Settings) -> bool:
        return settings.spamd.address is not None

    async def consult(self, case: Case) -> Iterable[Finding]:
        raw, settings = case.message.raw, self.site.settings.spamd
        if len(raw) > settings.max_size:
            return [SPAMD_TOO_LARGE.found(f"{len(raw)} > {settings.max_size}")]
        opinion = await opinion_on(_return_path(case) + raw, settings)
        evidence = f"{opinion.score:g}/{opinion.threshold:g} {', '.join(opinion.rules)}"
        return [SPAMD_SPAM.found(evidence)] if opinion.spam else []


def _return_path(case: Case) -> bytes:
    """A Return-Path field, from which SpamAssassin reads the sender, since it gets no envelope."""
    if (sender := case.envelope.sender) is None or not sender.isprintable():
        return b""
    return f"Return-Path: <{sender}>\r\n".encode()
