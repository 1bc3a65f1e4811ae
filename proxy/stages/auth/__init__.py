"""The auth stage: who really sent the mail, and whether our users know them."""

import importlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from proxy.auth.results import Authentication, Result, are_aligned
from proxy.envelope import domain_of
from proxy.errors import TemporaryError
from proxy.findings import Finding
from proxy.mail.received import Hop
from proxy.settings import Settings
from proxy.stages import provenance
from proxy.stages.auth import backscatter, codes
from proxy.stages.authentication import can_be_checked
from proxy.stages.base import Case, Site, Stage
from proxy.stages.provenance import Provenance, provenance_of
from proxy.store import correspondents
from proxy.store.users import Profile
from proxy.verification import BackgroundVerifier

REPLY_HITS = -1
OWN_CORRESPONDENT_HITS = -1
COLLEAGUES_CORRESPONDENT_HITS = -0.5
_LOCAL_HOPS = 3


class AuthStage(Stage):
    """Reports SPF, DKIM, DMARC and ARC, and mail from those whom our users write to."""

    name = provenance.STAGE
    codes = codes.CODES
    quick = True
    topics = (correspondents.TOPIC,)
    deadline = 35  # Longer than any `auth.timeout`, so that finished checks are not lost.

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._has_correspondents = False
        self._verifier = None
        if site.resolver and site.settings.verify.senders:
            self._verifier = BackgroundVerifier(site.settings, site.store, site.resolver)

    @classmethod
    def preload(cls, settings: Settings) -> None:
        if settings.dns.enabled:
            importlib.import_module("proxy.auth.check")

    async def refresh(self) -> None:
        self._has_correspondents = not await correspondents.is_empty(self.site.store)

    async def close(self) -> None:
        if self._verifier:
            await self._verifier.close()

    def must_wait(self, case: Case) -> bool:
        if case.origin.own_user:
            return False
        known = can_be_checked(case) or self._has_correspondents
        return known or bool(case.derived(backscatter.suspect_original))

    def inspect(self, case: Case) -> Iterator[Finding]:
        if not case.origin.own_user:
            return
        if fetch := fetch_hop(case):
            yield codes.AUTH_FETCHED.found(str(fetch.ip or fetch.helo or ""))
        elif provenance.is_own_report(case) and _stays_here(case):
            yield codes.AUTH_OWN_REPORT.found(case.origin.sender or "")

    async def consult(self, case: Case) -> Iterable[Finding]:
        facts = await provenance.establish(case, has_correspondents=self._has_correspondents)
        self._offer_for_verification(case, facts.authentication)
        found = [*_facts(case, facts), *_failures(facts.authentication), *_missing(case, facts)]
        with suppress(TemporaryError):  # The proofs must stand, since they excuse good mail.
            found += await backscatter.findings(case)
        return found

    def must_personalise(self, case: Case, user: Profile) -> bool:
        facts = provenance_of(case)
        return user.owner in facts.correspondents | facts.answered or provenance.is_own_report(case)

    async def personalise(
        self, case: Case, user: Profile, findings: Sequence[Finding]
    ) -> Iterable[Finding]:
        facts, found = provenance_of(case), list(findings)
        if provenance.is_own_report(case) and not _stays_here(case):
            found.append(codes.AUTH_OWN_REPORT.found(case.origin.sender or ""))
        if user.owner in facts.answered:
            found.append(codes.AUTH_REPLY.found(hits=REPLY_HITS))
        if user.owner in facts.correspondents:
            known = codes.AUTH_CORRESPONDENT
            found = [
                replace(f, hits=OWN_CORRESPONDENT_HITS) if f.code is known else f for f in found
            ]
        return found

    def _offer_for_verification(self, case: Case, authentication: Authentication) -> None:
        sender, spf = case.origin.sender, authentication.spf
        if not (self._verifier and case.live and sender):
            return
        # A probe about a forged sender would trouble a domain that had no part in the mail.
        forged = spf and spf.result in (Result.FAIL, Result.SOFTFAIL)
        if not forged and not self.site.local_users.is_own_domain(domain_of(sender)):
            self._verifier.offer(sender)


def fetch_hop(case: Case) -> Hop | None:
    """The hop in which fetchmail brought it in, if it passes for our own user's mail."""
    hops = case.message.hops[:_LOCAL_HOPS] if case.origin.own_user else ()
    return next((hop for hop in hops if hop.is_fetch), None)


def _stays_here(case: Case) -> bool:
    recipients = case.envelope.recipients
    return all(case.site.is_own_host(domain_of(each.address)) for each in recipients)


def _facts(case: Case, facts: Provenance) -> Iterator[Finding]:
    if facts.authentication.aligned:
        yield codes.AUTH_ALIGNED.found(facts.authentication.author or "")
    if facts.list_id:
        yield codes.AUTH_LIST.found(facts.list_id)
    if facts.is_known_list:
        yield codes.AUTH_KNOWN_LIST.found(case.message.headers.get("list-post"))
    if facts.forwarder:
        yield codes.AUTH_FORWARDED.found(facts.forwarder)
    if facts.sealer:
        yield codes.AUTH_ARC_TRUSTED.found(facts.sealer)
    if facts.correspondents:
        address = case.message.author.address
        yield codes.AUTH_CORRESPONDENT.found(address, COLLEAGUES_CORRESPONDENT_HITS)


def _missing(case: Case, facts: Provenance) -> Iterator[Finding]:
    for domain in facts.authentication.missing_domains:
        if not case.site.local_users.is_own_domain(domain):  # Ours need not be in public DNS.
            yield codes.AUTH_NO_SUCH_DOMAIN.found(domain)


def _failures(authentication: Authentication) -> Iterator[Finding]:
    spf, dmarc, arc = authentication.spf, authentication.dmarc, authentication.arc
    signatures = authentication.dkim or ()
    if dmarc and dmarc.result is Result.FAIL:
        code = codes.AUTH_DMARC_UNPROVEN if dmarc.policy == "none" else codes.AUTH_DMARC_FAIL
        yield code.found(f"{dmarc.domain} p={dmarc.policy}")
    # Forwarding breaks SPF, and the author's signature would excuse that if we could check it.
    undecided = any(
        each.result is Result.TEMPERROR and are_aligned(each.domain, authentication.author or "")
        for each in signatures
    )
    if spf and spf.result in (Result.FAIL, Result.SOFTFAIL):
        certain = spf.result is Result.FAIL and not undecided
        yield (codes.AUTH_SPF_FAIL if certain else codes.AUTH_SPF_SOFTFAIL).found(spf.domain)
    if not any(each.result is Result.PASS for each in signatures):
        for each in signatures:
            if each.result in (Result.FAIL, Result.PERMERROR):
                evidence = f"{each.domain}: {each.reason}".strip(": ")
                yield codes.AUTH_DKIM_FAIL.found(evidence, gist=each.domain)
    if arc and arc.result is Result.FAIL:
        yield codes.AUTH_ARC_FAIL.found()
    checks = {"SPF": [spf], "DKIM": signatures, "DMARC": [dmarc], "ARC": [arc]}
    unknown = [
        name
        for name, results in checks.items()
        if any(each and each.result is Result.TEMPERROR for each in results)
    ]
    if unknown:
        yield codes.AUTH_UNKNOWN.found(", ".join(unknown))
