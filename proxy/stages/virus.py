"""Has clamd scan each mail. If it cannot, the mail waits."""

import asyncio
import importlib
from collections.abc import Iterable

from proxy.findings import Code, Effect, Finding
from proxy.i18n import N_
from proxy.mail.contents import Contents, has_contents
from proxy.settings import Settings
from proxy.stages.attachments.names import shown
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
VIRUS_UNREADABLE = Code(
    "VIRUS_UNREADABLE",
    N_("An attachment could not be unpacked, so the virus scanner may not have seen all of it."),
    effect=Effect.NOTE,
)
VIRUS_PHISHING_GUESS = Code(
    "VIRUS_PHISHING_GUESS",
    N_("The virus scanner found no malware, but suspects that a link is deceptive."),
    estimate=0.85,
    measurable=False,
)


class VirusStage(Stage):
    """Sends clamd the mail, and then each piece that clamd may have missed in it."""

    name = "virus"
    codes = (VIRUS_FOUND, VIRUS_LIMIT, VIRUS_ENCRYPTED, VIRUS_UNREADABLE, VIRUS_PHISHING_GUESS)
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
        message = case.message
        found: dict[Code, str] = {}
        if name := await self.scanner.scan(message.raw, is_mail=True):
            found[code_for(name)] = name
        if VIRUS_FOUND not in found and has_contents(message):
            await self._scan_contents(Contents(message), found)
        # clamd names one match only, and may stop at it. A virus may lie behind a harmless one.
        if VIRUS_FOUND not in found and found.keys() - {VIRUS_LIMIT}:
            await self._scan_contents(Contents(message, every_file=True), found)
        return [code.found(evidence) for code, evidence in found.items()]

    async def _scan_contents(self, contents: Contents, found: dict[Code, str]) -> None:
        """Add to `found` the first evidence for each code, until there is a virus."""
        pieces = iter(contents)
        while piece := await asyncio.to_thread(next, pieces, b""):
            if name := await self.scanner.scan(piece):
                found.setdefault(code_for(name), name)
            if VIRUS_FOUND in found:
                return
        if contents.exceeded:
            found.setdefault(VIRUS_LIMIT, f"limits.{contents.exceeded}")
        if contents.encrypted is not None:
            found.setdefault(VIRUS_ENCRYPTED, shown([contents.encrypted]))
        if contents.unreadable is not None:
            found.setdefault(VIRUS_UNREADABLE, shown([contents.unreadable]))


def code_for(name: str) -> Code:
    """The code for a signature's name. clamd says FOUND for some things that are no malware."""
    if name.startswith("Heuristics.Limits.Exceeded"):
        return VIRUS_LIMIT
    if name.startswith(("Heuristics.Encrypted.", "Encrypted.")):
        return VIRUS_ENCRYPTED
    if name.startswith("PUA.") and "Encrypted" in name:
        return VIRUS_ENCRYPTED
    if name.startswith("Heuristics.Phishing."):
        return VIRUS_PHISHING_GUESS
    return VIRUS_FOUND
