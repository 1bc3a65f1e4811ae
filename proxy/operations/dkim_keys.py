"""The life of a DKIM key: made, published, activated, replaced and removed."""

import re
import secrets
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from proxy.auth.signature import NotVerified, usable_key
from proxy.auth.signing import Algorithm, new_key_pair
from proxy.clients.dns import Resolver, dns_name
from proxy.errors import InputError
from proxy.i18n import N_
from proxy.settings import Settings
from proxy.store import audit, dkim_keys
from proxy.store.database import Store
from proxy.store.dkim_keys import KeyState, PublicKey

_LABEL = r"[a-z0-9](?:[a-z0-9-]*[a-z0-9])?"
_DOMAIN = re.compile(rf"(?:{_LABEL}\.)+(?!\d+$){_LABEL}")
_MAX_DOMAIN = 220  # The record's name must fit into 253 characters.


def domain_named(text: str) -> str:
    """The domain as DNS and signatures spell it."""
    domain = dns_name(text.strip().removeprefix("@")) or ""
    if not _DOMAIN.fullmatch(domain) or len(domain) > _MAX_DOMAIN:
        raise InputError(f"{text!r} is not a domain such as example.com")
    return domain


async def create(store: Store, domain: str, algorithm: Algorithm) -> PublicKey:
    """Make a key. One that is still pending is given again, since DNS may have it already."""
    for key in await dkim_keys.public_keys(store, domain):
        if key.state is KeyState.PENDING and key.algorithm == algorithm:
            return key
    private_key, public_key = new_key_pair(algorithm)
    # A selector is never used twice, so no cache can hold another key under its name.
    selector = f"{algorithm}-{time.strftime('%Y%m%d')}-{secrets.token_hex(2)}"
    key = PublicKey(domain, selector, algorithm.value, public_key, KeyState.PENDING, time.time())
    await dkim_keys.add(store, key, private_key)
    await audit.record(store, audit.COMMAND_LINE, N_("Created a DKIM key"), key.name)
    return key


async def activate(
    settings: Settings, store: Store, domain: str, *, check_dns: bool = True
) -> dict[PublicKey, str | None]:
    """Activate each pending key that DNS shows. Gives, for each other one, what is wrong."""
    keys = await dkim_keys.public_keys(store, domain)
    if not any(key.state is not KeyState.RETIRED for key in keys):
        raise InputError(f"{domain} has no key: run `checkspam dkim create {domain}`")
    pending = [key for key in keys if key.state is KeyState.PENDING]
    if pending and check_dns and not settings.dns.enabled:
        raise InputError("dns.enabled is false: check the record yourself, and add --no-dns-check")
    async with resolver_for(settings) as resolver:
        faults = {key: await record_fault(resolver, key) if check_dns else None for key in pending}
    for key, fault in faults.items():
        if not fault:
            await dkim_keys.activate(store, key)
            await audit.record(store, audit.COMMAND_LINE, N_("Activated a DKIM key"), key.name)
    return faults


async def remove(store: Store, domain: str, selector: str | None) -> list[PublicKey]:
    keys = await dkim_keys.public_keys(store, domain)
    chosen = [key for key in keys if selector is None or key.selector == selector.strip().lower()]
    if not chosen:
        raise InputError(f"{domain} has no such key: see `checkspam dkim list`")
    for key in chosen:
        await dkim_keys.remove(store, key)
        await audit.record(store, audit.COMMAND_LINE, N_("Removed a DKIM key"), key.name)
    return chosen


@asynccontextmanager
async def resolver_for(settings: Settings) -> AsyncIterator[Resolver]:
    resolver = Resolver(settings.dns)
    try:
        yield resolver
    finally:
        await resolver.close()


async def record_fault(resolver: Resolver, key: PublicKey) -> str | None:
    """Why a receiver could not verify this key's signatures, if so. Raises DnsFailure."""
    records = await resolver.lookup(key.name, "TXT", fresh=True)
    if not records:
        return f"DNS has no TXT record at {key.name}"
    if len(records) > 1:  # RFC 6376 section 3.6.2.2 leaves the result undefined.
        return f"DNS has {len(records)} TXT records at {key.name}, and must have one"
    try:
        tags = usable_key(records[0], {"a": f"{key.algorithm}-sha256", "d": key.domain})
    except NotVerified as error:
        return f"the TXT record at {key.name} cannot be used ({error})"
    if "".join(tags["p"].split()) != key.public_key:
        return f"the TXT record at {key.name} has another key, or only a part of this one"
    return None
