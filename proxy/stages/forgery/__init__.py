"""The forgery stage: is the mail from whom it says, and does it say what it seems to say?"""

import asyncio
import time
from collections.abc import Iterator
from types import ModuleType

from proxy.findings import Code, Finding
from proxy.settings import Settings
from proxy.stages.base import Case, Site, Stage
from proxy.stages.forgery import (
    addresses,
    brands,
    bulk_traits,
    client,
    disguises,
    fields,
    identity,
    ratware,
)
from proxy.stages.forgery.identity import ProtectedNames
from proxy.stages.reputation.sender import brands_of, sender_of
from proxy.store import correspondents, verifications

_CORRESPONDENT_DOMAINS = 5000


def _codes_in(*modules: ModuleType) -> tuple[Code, ...]:
    return tuple(each for m in modules for each in vars(m).values() if isinstance(each, Code))


HEADER_CODES = _codes_in(fields, ratware, bulk_traits)
SENDER_CODES = _codes_in(brands, identity, addresses, client) + HEADER_CODES
"""The codes about the sender and the header, as opposed to those about disguised text."""


class ForgeryStage(Stage):
    """Checks the sender's name and addresses, the client, the header and the text's spelling."""

    name = "forgery"
    codes = SENDER_CODES + _codes_in(disguises)
    quick = True
    topics = (correspondents.TOPIC, verifications.TOPIC)

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._brands = brands_of(site.settings)
        self._protected = ProtectedNames(site.settings)
        self._invalid: dict[str, float] = {}

    @classmethod
    def preload(cls, settings: Settings) -> None:
        ProtectedNames(settings)

    async def refresh(self) -> None:
        store = self.site.store
        self._invalid = await verifications.invalid_addresses(store, time.time())
        domains = await correspondents.recent_domains(store, _CORRESPONDENT_DOMAINS)
        names = await correspondents.colleague_names(store)
        self._protected = await asyncio.to_thread(
            ProtectedNames, self.site.settings, domains, names
        )

    def inspect(self, case: Case) -> Iterator[Finding]:
        sender = case.derived(sender_of)
        yield from brands.findings(case, sender, self._brands)
        yield from identity.findings(case, sender, self._protected)
        yield from addresses.findings(case, sender)
        for address in {case.message.author.address, (case.origin.sender or "").lower()}:
            if self._invalid.get(address, 0) > time.time():
                yield addresses.SENDER_INVALID.found(address)
        yield from client.findings(case)
        yield from fields.findings(case)
        yield from ratware.findings(case)
        yield from bulk_traits.findings(case, sender)
        yield from disguises.findings(case.message)
