"""Runs SPF, DKIM, DMARC and ARC side by side, under one deadline."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, replace

from proxy.auth.arc import check_arc
from proxy.auth.canonical import SignedMail
from proxy.auth.dkim import check_dkim
from proxy.auth.dmarc import DmarcPolicy, apply_policy, fetch_policy, strictest_failure
from proxy.auth.results import Arc, Authentication, Dmarc, Result, Signature, Spf, organisation_of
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
    authors: tuple[str, ...] = ()
    """The domains in From, if there are several."""


async def authenticate(
    resolver: Resolver, arrival: Arrival, known: Authentication, seconds: float
) -> Authentication:
    """Fill in what is not `known` yet. What DNS leaves open by the deadline is a temperror."""
    deadline = asyncio.get_running_loop().time() + seconds
    authors = (known.author,) if known.author else arrival.authors
    spf, (dkim, arc), policies = await asyncio.gather(
        _spf(resolver, arrival, known, deadline),
        _signatures(resolver, arrival, known, deadline),
        asyncio.gather(*(_policy(resolver, author, deadline) for author in authors)),
    )
    found = replace(known, spf=spf, dkim=dkim, arc=arc)
    results = [
        await _dmarc(resolver, found, author, policy, deadline)
        for author, policy in zip(authors, policies, strict=True)
    ]
    found = replace(found, dmarc=results[0] if known.author else strictest_failure(results))
    return replace(found, missing_domains=await _missing(resolver, found, results, deadline))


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


async def _policy(resolver: Resolver, domain: str, deadline: float) -> DmarcPolicy | Result | None:
    try:
        async with asyncio.timeout_at(deadline):
            return await fetch_policy(resolver, domain)
    except (DnsFailure, TimeoutError):
        return Result.TEMPERROR


async def _dmarc(
    resolver: Resolver,
    found: Authentication,
    author: str,
    policy: DmarcPolicy | Result | None,
    deadline: float,
) -> Dmarc | None:
    if isinstance(policy, Result):
        return Dmarc(policy, author)
    try:
        async with asyncio.timeout_at(deadline):
            return await apply_policy(resolver, policy, author, found.spf, found.dkim or ())
    except TimeoutError:
        return Dmarc(Result.TEMPERROR, author)


async def _missing(
    resolver: Resolver, found: Authentication, results: list[Dmarc | None], deadline: float
) -> tuple[str, ...]:
    """Which of the domains that publish no policy do not exist either."""
    if found.aligned:
        return ()
    checks = [*results, found.spf if found.spf and not found.spf.of_helo else None]
    silent = (each.domain for each in checks if each and each.result is Result.NONE)
    missing = []
    with suppress(DnsFailure, TimeoutError):
        async with asyncio.timeout_at(deadline):
            for domain in dict.fromkeys(silent):
                # Honest senders make up subdomains, so the registered domain must be missing too.
                names = {domain, organisation_of(domain)}
                if not any([await resolver.exists(name) for name in names]):
                    missing.append(domain)
    return tuple(missing)
