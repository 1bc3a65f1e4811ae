"""DMARC (RFC 7489): whether SPF or DKIM passed for the domain that the reader sees."""

import re
from dataclasses import dataclass

from proxy.auth.results import Dmarc, Result, Signature, Spf, are_aligned
from proxy.clients.dns import Resolver
from proxy.mail.domains import registrable_domain

_VERSION = re.compile(r"[vV][ \t]*=[ \t]*DMARC1[ \t]*(;|$)")
_ACTIONS = ("none", "quarantine", "reject")


@dataclass(frozen=True, slots=True)
class DmarcPolicy:
    """What a domain's DMARC record asks for."""

    action: str
    strict_spf: bool = False
    strict_dkim: bool = False


async def fetch_policy(resolver: Resolver, domain: str) -> DmarcPolicy | None:
    """The domain's policy, or else its organisation's (section 6.6.3). Raises DnsFailure."""
    for name in dict.fromkeys((domain, registrable_domain(domain))):
        records = list(filter(_VERSION.match, await resolver.lookup(f"_dmarc.{name}", "TXT")))
        if records:
            return _policy(records[0], inherited=name != domain) if len(records) == 1 else None
    return None


def apply_policy(
    policy: DmarcPolicy | None, domain: str, spf: Spf | None, signatures: tuple[Signature, ...]
) -> Dmarc | None:
    """The DMARC result; None if nothing passed and SPF was not checked, for want of a client."""
    if policy is None:
        return Dmarc(Result.NONE, domain)
    results = {
        each.result
        for each in signatures
        if are_aligned(each.domain, domain, strictly=policy.strict_dkim)
    }
    if spf and are_aligned(spf.domain, domain, strictly=policy.strict_spf):
        results.add(spf.result)
    # Section 6.6.2: while an aligned check is unknown, so is the whole.
    for result in (Result.PASS, Result.TEMPERROR):
        if result in results:
            return Dmarc(result, domain, policy.action)
    return Dmarc(Result.FAIL, domain, policy.action) if spf else None


def _policy(record: str, *, inherited: bool) -> DmarcPolicy | None:
    pairs = (part.partition("=") for part in record.lower().split(";"))
    tags = {name.strip(): value.strip() for name, _, value in pairs}
    action = tags.get("p")
    for_subdomains = tags.get("sp", action)
    if action not in _ACTIONS or for_subdomains not in _ACTIONS:
        return DmarcPolicy("none") if tags.get("rua", "").startswith("mailto:") else None
    level = _ACTIONS.index(str(for_subdomains if inherited else action))
    # Section 6.6.4 gives the mail outside a sample the next milder action. We give that to all of
    # it, since one mail must always get one verdict.
    if re.fullmatch(r"\d{1,2}", tags.get("pct", "")):
        level = max(level - 1, 0)
    return DmarcPolicy(_ACTIONS[level], tags.get("aspf") == "s", tags.get("adkim") == "s")
