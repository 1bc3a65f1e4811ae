"""DMARC (RFC 9989): whether SPF or DKIM passed for the domain that the reader sees."""

import asyncio
import re
from collections.abc import Iterable
from dataclasses import dataclass

from proxy.auth.results import Dmarc, Result, Signature, Spf, are_aligned, organisation_of
from proxy.clients.dns import DnsFailure, Resolver

_VERSION = re.compile(r"[vV][ \t]*=[ \t]*DMARC1[ \t]*(;|$)")
_ACTIONS = ("none", "quarantine", "reject")
_MAX_PARENT_LABELS = 7

Tags = dict[str, str]


@dataclass(frozen=True, slots=True)
class DmarcPolicy:
    """What a domain's DMARC record asks for."""

    action: str
    organisation: str
    strict_spf: bool = False
    strict_dkim: bool = False


@dataclass(frozen=True, slots=True)
class _Walk:
    """What the DNS tree walk found, from a domain up to the one that was registered."""

    records: dict[str, Tags]
    """By domain, the longest first."""
    organisation: str
    failure: DnsFailure | None


async def fetch_policy(resolver: Resolver, domain: str) -> DmarcPolicy | None:
    """The policy of the domain, its organisation or else its public suffix. Raises DnsFailure."""
    walk = await _walk(resolver, domain)
    if tags := walk.records.get(domain):
        return _policy(tags, "p", walk.organisation)
    if walk.failure:
        raise walk.failure
    inside = [name for name in walk.records if len(name) >= len(walk.organisation)]
    tags = walk.records[inside[-1]] if inside else next(iter(walk.records.values()), None)
    if not (tags := tags or await _suffix_record(resolver, domain)):
        return None
    is_missing = "np" in tags and not await resolver.exists(domain)
    return _policy(tags, "np" if is_missing else "sp", walk.organisation)


async def apply_policy(
    resolver: Resolver,
    policy: DmarcPolicy | None,
    domain: str,
    spf: Spf | None,
    signatures: tuple[Signature, ...],
) -> Dmarc | None:
    """The DMARC result; None if nothing passed and SPF was not checked, for want of a client."""
    if policy is None:
        return Dmarc(Result.NONE, domain)
    checks: list[Signature | Spf] = [
        each for each in signatures if are_aligned(each.domain, domain, strictly=policy.strict_dkim)
    ]
    if spf and are_aligned(spf.domain, domain, strictly=policy.strict_spf):
        checks.append(spf)
    # While an aligned check is unknown, so is the whole.
    for result in (Result.PASS, Result.TEMPERROR):
        names = {each.domain for each in checks if each.result is result}
        if domain in names or policy.organisation in await _organisations(resolver, names):
            return Dmarc(result, domain, policy.action)
    return Dmarc(Result.FAIL, domain, policy.action) if spf else None


def strictest_failure(results: Iterable[Dmarc | None]) -> Dmarc | None:
    """The result for a mail with several authors (RFC 7489 section 6.6.1). It never passes."""
    failures = (each for each in results if each and each.result is Result.FAIL)
    return max(failures, key=lambda failure: _ACTIONS.index(failure.policy), default=None)


async def _organisations(resolver: Resolver, domains: set[str]) -> set[str]:
    walks = await asyncio.gather(*(_walk(resolver, domain) for domain in domains))
    return {walk.organisation for walk in walks}


async def _walk(resolver: Resolver, domain: str) -> _Walk:
    """The tag `psd` may divide a registered domain into organisations, but never joins two."""
    registered, labels = organisation_of(domain), domain.split(".")
    lengths = range(min(len(labels) - 1, _MAX_PARENT_LABELS), registered.count("."), -1)
    names = [domain, *(".".join(labels[-length:]) for length in lengths)]
    answers = await asyncio.gather(*(_record(resolver, name) for name in names))
    records = {n: tags for n, tags in zip(names, answers, strict=True) if isinstance(tags, dict)}
    failure = next((each for each in answers if isinstance(each, DnsFailure)), None)
    for name, tags in records.items():
        if tags.get("psd") == "n" or (tags.get("psd") == "y" and name == domain):
            return _Walk(records, name, failure)
        if tags.get("psd") == "y":
            return _Walk(records, ".".join(labels[-name.count(".") - 2 :]), failure)
    return _Walk(records, registered, failure)


async def _suffix_record(resolver: Resolver, domain: str) -> Tags | None:
    """The record of a public suffix. Few have one, so no answer counts as no record."""
    suffix = organisation_of(domain).partition(".")[2]
    tags = await _record(resolver, suffix) if suffix else None
    return tags if isinstance(tags, dict) and tags.get("psd") == "y" else None


async def _record(resolver: Resolver, domain: str) -> Tags | DnsFailure | None:
    try:
        records = list(filter(_VERSION.match, await resolver.lookup(f"_dmarc.{domain}", "TXT")))
    except DnsFailure as failure:
        return failure
    if len(records) != 1:
        return None
    pairs = (part.partition("=") for part in records[0].lower().split(";"))
    return {name.strip(): value.strip() for name, _, value in pairs}


def _policy(tags: Tags, applicable: str, organisation: str) -> DmarcPolicy | None:
    actions = {"p": tags.get("p", "")}
    actions["sp"] = tags.get("sp", actions["p"])
    actions["np"] = tags.get("np", actions["sp"])
    if not set(actions.values()) <= set(_ACTIONS):
        wants_reports = tags.get("rua", "").startswith("mailto:")
        return DmarcPolicy("none", organisation) if wants_reports else None
    level = _ACTIONS.index(actions[applicable])
    # A domain that is testing gets the next milder action. RFC 7489 section 6.6.4 gives that only
    # to the mail outside a sample, but one mail must always get one verdict.
    if tags.get("t") == "y" or re.fullmatch(r"\d{1,2}", tags.get("pct", "")):
        level = max(level - 1, 0)
    strict_spf, strict_dkim = tags.get("aspf") == "s", tags.get("adkim") == "s"
    return DmarcPolicy(_ACTIONS[level], organisation, strict_spf, strict_dkim)
