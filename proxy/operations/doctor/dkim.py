"""Compares each DKIM key with DNS, and looks for what would break a signature after us."""

import asyncio
import time
from collections.abc import Iterator

from proxy.clients.dns import DnsFailure, Resolver
from proxy.operations.dkim_keys import record_fault, resolver_for
from proxy.operations.doctor.check import Check, failed, ok, warning
from proxy.operations.header_rewriting import header_mappings, maps_first, may_rewrite
from proxy.postfix.config import MasterService, Postfix
from proxy.settings import Settings
from proxy.store.dkim_keys import KeyState, PublicKey
from proxy.times import DAY

_PART = "dkim"
_AT_ONCE = 50
_IN_TRANSIT = 7 * DAY  # Postfix keeps trying for five days.


async def of_keys(settings: Settings, keys: list[PublicKey]) -> list[Check]:
    if keys and not settings.dns.enabled:
        detail = "the keys were not compared with DNS, since dns.enabled is false"
        return [warning(_PART, detail, "Compare the records with `checkspam dkim list --json`.")]
    now, checks = time.time(), []
    needed = [k for k in keys if k.state is not KeyState.RETIRED or now - k.since < _IN_TRANSIT]
    async with resolver_for(settings) as resolver:
        for start in range(0, len(needed), _AT_ONCE):
            some = needed[start : start + _AT_ONCE]
            checks += await asyncio.gather(*(_of_key(resolver, key) for key in some))
    return checks


async def _of_key(resolver: Resolver, key: PublicKey) -> Check:
    try:
        fault = await record_fault(resolver, key)
    except DnsFailure as error:
        return warning(_PART, str(error), "Run doctor again when the name server answers.")
    publish = f"Publish the record that `checkspam dkim list {key.domain}` shows"
    activate = f"`checkspam dkim activate {key.domain}`"
    match key.state, fault:
        case KeyState.PENDING, None:
            return warning(_PART, f"{key.name} is in DNS, but does not sign", f"Run {activate}.")
        case _, None:
            return ok(_PART, f"DNS has the {key.state} key {key.name}")
        case KeyState.PENDING, _:
            return warning(_PART, f"{fault}; the key is pending", f"{publish}, and run {activate}.")
        case KeyState.RETIRED, _:
            detail = f"{fault}; mail that the retired key signed may still be on its way"
            return warning(_PART, detail, "Keep a retired key's record for a week.")
    return failed(_PART, f"{fault}, so its signatures fail", f"{publish}.")


def of_rewriting(postfix: Postfix, settings: Settings, keys: list[PublicKey]) -> Iterator[Check]:
    if not any(key.state is KeyState.ACTIVE for key in keys):
        return
    if postfix.main.get("smtp_generic_maps"):
        detail = "smtp_generic_maps rewrites addresses after signing, which breaks the signature"
        yield warning(_PART, detail, "See that it maps no address in mail that is signed.")
    port = str(settings.reinject.address.port)
    for back in (each for each in postfix.receivers if each.port == port):
        for name in ("local_header_rewrite_clients", "remote_header_rewrite_domain"):
            if postfix.value(back, name):
                detail = f"{name} lets {back.name} rewrite the header of mail that is signed"
                yield warning(_PART, detail, f"Give {back.name} in master.cf: -o {name}=")
        yield from _of_late_mappings(postfix, back)


def _of_late_mappings(postfix: Postfix, back: MasterService) -> Iterator[Check]:
    cleanup = postfix.cleanup_of(back)
    if not cleanup or not (mappings := header_mappings(postfix, cleanup)):
        return
    fronts = (each for each in postfix.receivers if postfix.value(each, "content_filter"))
    if late := [
        each.name
        for each in fronts
        if may_rewrite(postfix, each) and not maps_first(postfix, each, mappings)
    ]:
        detail = (
            f"Postfix applies {' and '.join(mappings)} to mail from {', '.join(late)} after the "
            "filter, when a DKIM signature no longer lets the header change"
        )
        remedy = "Run `checkspam init` again. Its lines map the header before it is signed."
        yield failed(_PART, detail, remedy)
