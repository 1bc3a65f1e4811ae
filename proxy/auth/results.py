"""What SPF, DKIM, DMARC and ARC say about one mail."""

import re
from dataclasses import dataclass
from enum import StrEnum

from proxy.clients.dns import dns_name
from proxy.mail.domains import registrable_domain

# Microsoft gives each customer a subdomain, and the Public Suffix List does not say so.
_TENANT = re.compile(r"([^.]+)\.(?:mail\.)?(onmicrosoft\.(?:com|us|de)|partner\.onmschina\.cn)$")


class Result(StrEnum):
    """The result of one method, in the words of RFC 8601 section 2.7."""

    NONE = "none"
    PASS = "pass"
    FAIL = "fail"
    SOFTFAIL = "softfail"
    NEUTRAL = "neutral"
    POLICY = "policy"
    TEMPERROR = "temperror"
    PERMERROR = "permerror"


@dataclass(frozen=True, slots=True)
class Spf:
    """The SPF result, and the domain that was checked."""

    result: Result
    domain: str
    of_helo: bool = False
    """The sender is null, so the client's greeting was checked."""


@dataclass(frozen=True, slots=True)
class Signature:
    """The result of one DKIM signature."""

    result: Result
    domain: str
    selector: str = ""
    reason: str = ""
    whole: bool = True
    """False if the body goes on past the signed length, where anyone may have added to it."""


@dataclass(frozen=True, slots=True)
class Dmarc:
    """The DMARC result for the domain in From."""

    result: Result
    domain: str
    policy: str = "none"
    """What the domain asks us to do with a failure: none, quarantine or reject."""


@dataclass(frozen=True, slots=True)
class Seal:
    """One verified ARC seal."""

    domain: str
    results: str
    """What the sealer found when the mail reached it, as in Authentication-Results."""


@dataclass(frozen=True, slots=True)
class Arc:
    """The result of the ARC chain."""

    result: Result
    seals: tuple[Seal, ...] = ()
    """The newest first; only of a chain that passed."""


@dataclass(frozen=True, slots=True)
class Authentication:
    """The results of all four methods for one mail. One that is None was not checked."""

    author: str | None = None
    """The domain in From; None unless there is exactly one."""
    spf: Spf | None = None
    dkim: tuple[Signature, ...] | None = None
    dmarc: Dmarc | None = None
    arc: Arc | None = None
    missing_domains: tuple[str, ...] = ()
    """Those of From and of the envelope sender that nobody has registered."""

    @property
    def checked(self) -> bool:
        return bool(self.spf or self.dmarc) or self.dkim is not None

    @property
    def aligned(self) -> bool:
        """Whether the domain in From is proven."""
        # DMARC may demand strict alignment, and then fails where `proves` is content.
        refused = self.dmarc and self.dmarc.result is Result.FAIL
        return bool(self.author and not refused and self.proves(self.author))

    @property
    def passed(self) -> bool:
        """Whether SPF or a signature passed, for any domain."""
        return any(each and each.result is Result.PASS for each in (self.spf, *(self.dkim or ())))

    def proves_envelope(self, domain: str) -> bool:
        """Whether the envelope sender is genuine. No signature covers it, so only SPF can tell."""
        spf = self.spf
        return bool(spf and spf.result is Result.PASS and not spf.of_helo and spf.domain == domain)

    def proves(self, domain: str) -> bool:
        """Whether SPF or a signature of the whole mail passed for this domain's organisation."""
        proofs = [self.spf, *(signature for signature in self.dkim or () if signature.whole)]
        return any(p and p.result is Result.PASS and are_aligned(p.domain, domain) for p in proofs)


def are_aligned(one: str, other: str, *, strictly: bool = False) -> bool:
    """Whether two domains are the same, or of one organisation (RFC 7489 section 3.1)."""
    first, second = dns_name(one), dns_name(other)
    if not first or not second:
        return False
    return first == second or (not strictly and organisation_of(first) == organisation_of(second))


def organisation_of(domain: str) -> str:
    """The organisational domain, as far as it can be told without a look-up."""
    tenant = _TENANT.search(domain) if ".onm" in domain else None
    return f"{tenant[1]}.{tenant[2]}" if tenant else registrable_domain(domain)
