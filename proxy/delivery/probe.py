"""A mail by which `doctor` sees what reaches the filter. It is noted, and never delivered."""

import secrets

from proxy.envelope import Envelope, domain_of
from proxy.store import retries
from proxy.store.database import Store

DOMAIN = "probe.checkspam.invalid"
"""No mail for this domain could be delivered anywhere (RFC 2606), so none is lost."""


def new_address() -> str:
    return f"{secrets.token_hex(12)}@{DOMAIN}"


def is_probe(envelope: Envelope) -> bool:
    return all(domain_of(each.address) == DOMAIN for each in envelope.recipients)


async def note_arrival(store: Store, envelope: Envelope) -> None:
    facts = {"arrived": True, "xforward": envelope.xforward, "submission": envelope.submission}
    address = envelope.recipients[0].address
    keys = [_key(address, fact) for fact, holds in facts.items() if holds]
    await retries.remember(store, keys, seconds=120)


async def facts_of(store: Store, address: str) -> set[str]:
    """Which of `arrived`, `xforward` and `submission` hold for the probe to this address."""
    keys = {_key(address, fact): fact for fact in ("arrived", "xforward", "submission")}
    return {keys[key] for key in await retries.known(store, list(keys))}


def _key(address: str, fact: str) -> str:
    return f"probe {address[:64]!a} {fact}"
