"""Has clamd scan each mail. If it cannot, the mail waits."""

import importlib
from collections.abc import Iterable

from proxy.findings import Code, Effect, Finding
from proxy.i18n import N_
from proxy.settings import Settings
from proxy.stages.base import Case, Site, Stage

VIRUS_FOUND = Code(
    "VIRUS_FOUND", N_("The virus scanner found malware in this mail."), effect=Effect.VIRUS
)
VIRUS_LIMIT = Code(
    "VIRUS_LIMIT",
    N_("The mail is too large, or packed too deeply, for the virus scanner to check all of it."),
    effect=Effect.PAST_LIMIT,
)
VIRUS_ENCRYPTED = Code(
    "VIRUS_ENCRYPTED",
    N_("An attachment is encrypted, so the virus scanner could not look inside it."),
    effect=Effect.NOTE,
)
VIRUS_PHISHING_GUESS = Code(
    "VIRUS_PHISHING_GUESS",
    N_("The virus scanner found no malware, but suspects that a link is deceptive."),
    estimate=0.85,
    measurable=False,
)


class VirusStage(Stage):
    name = "virus"
    codes = (VIRUS_FOUND, VIRUS_LIMIT, VIRUS_ENCRYPTED, VIRUS_PHISHING_GUESS)
    essential = True
    deadline = 310  # Past the longest `clamav.timeout`, which gives the better message.

    def __init__(self, site: Site) -> None:
        from proxy.clients.clamd import Scanner  # Its library is slow to import.

        super().__init__(site)
        self.scanner = Scanner(site.settings.clamav)

    @classmethod
    def wanted(cls, settings: Settings) -> bool:
        return settings.clamav.address is not None

    @classmethod
    def preload(cls, settings: Settings) -> None:
        importlib.import_module("proxy.clients.clamd")

    async def consult(self, case: Case) -> Iterable[Finding]:
        name = await self.scanner.scan(case.message.raw)
        return [code_for(name).found(name)] if name else []


def code_for(name: str) -> Code:
    """clamd says FOUND for some things that are no malware; only the name tells them apart."""
    if name.startswith("Heuristics.Limits.Exceeded"):
        return VIRUS_LIMIT
    if name.startswith(("Heuristics.Encrypted.", "Encrypted.")):
        return VIRUS_ENCRYPTED
    if name.startswith("PUA.") and "Encrypted" in name:
        return VIRUS_ENCRYPTED
    if name.startswith("Heuristics.Phishing."):
        return VIRUS_PHISHING_GUESS
    return VIRUS_FOUND
