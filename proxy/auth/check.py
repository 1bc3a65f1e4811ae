"""Runs SPF, DKIM, DMARC and ARC side by side, under one deadline."""

import asyncio
from dataclasses import dataclass, replace

from proxy.auth.arc import check_arc
from proxy.auth.canonical import SignedMail
from proxy.auth.dkim import check_dkim
from proxy.auth.dmarc import DmarcPolicy, apply_policy, fetch_policy
from proxy.auth.results import Arc, Authentication, Dmarc, Result, Signature, Spf
from proxy.auth.signature import SignatureVerifier, off_loop_if_large
from proxy.auth.spf import check_spf
from proxy.clients.dns import DnsFailure, Resolver, dns_name
from proxy.envelope import Client


@dataclass(frozen=True, slots=True)
class Arrival:
    """A mail, and how it came to the site."""

    raw: bytes
    sender: str | None
    client: Client | None
    time: float


async def authenticate(
    resolver: Resolver, arrival: Arrival, known: Authentication, seconds: float
) -> Authentication:
    """Fill in what is not `known` yet. What DNS leaves open by the deadline is a temperror."""
    deadline = asyncio.get_running_loop().time() + seconds
    spf, (dkim, arc), policy = await asyncio.gather(
        _spf(resolver, arrival, known, deadline),
        _signatures(resolver, arrival, known, deadline),
        _policy(resolver, known.author, deadline),
    )
    if not known.author:
        dmarc = None
    elif isinstance(policy, Result):
        dmarc = Dmarc(policy, known.author)
    else:
        dmarc = apply_policy(policy, known.author, spf, dkim)
    return replace(known, spf=spf, dkim=dkim, arc=arc, dmarc=dmarc)


async def _spf(
    resolver: Resolver, arrival: Arrival, known: Authentication, deadline: float
) -> Spf | None:
    client, sender = arrival.client, arrival.sender
    if known.spf or sender is None or not client or not client.address:
        return known.spf
    helo = client.helo or ""
    try:
        async with asyncio.timeout_at(deadline):
            result = await check_spf(resolver, client.address, sender, helo)
    except TimeoutError:
        result = Result.TEMPERROR
    return Spf(result, dns_name((sender or helo).rpartition("@")[2]) or "", of_helo=not sender)


async def _signatures(
    resolver: Resolver, arrival: Arrival, known: Authentication, deadline: float
) -> tuple[tuple[Signature, ...], Arc]:
    raw = arrival.raw
    mail = await off_loop_if_large(len(raw), lambda: SignedMail(raw))
    verifier = SignatureVerifier(resolver, mail, len(raw))
    if known.dkim is not None:
        return known.dkim, known.arc or await check_arc(verifier, deadline)
    return await asyncio.gather(
        check_dkim(verifier, arrival.time, deadline), check_arc(verifier, deadline)
    )


async def _policy(
    resolver: Resolver, domain: str | None, deadline: float
) -> DmarcPolicy | Result | None:
    try:
        async with asyncio.timeout_at(deadline):
            return await fetch_policy(resolver, domain) if domain else None
    except (DnsFailure, TimeoutError):
        return Result.TEMPERROR
