"""Who really sent the mail, and whether our users know them."""

import importlib
import time
from collections.abc import Iterable, Iterator, Sequence

import structlog

from proxy.auth.results import Authentication, Result, are_aligned
from proxy.auth.results_field import parse_results
from proxy.auth.srs import original_sender
from proxy.clients.dns import dns_name
from proxy.envelope import domain_of
from proxy.errors import TemporaryError
from proxy.findings import Finding
from proxy.settings import Settings
from proxy.stages.auth import codes
from proxy.stages.auth.authentication import authentication_of, can_be_checked, results_field
from proxy.stages.base import Case, Site, Stage
from proxy.store import correspondents
from proxy.store.users import Profile
from proxy.verification import BackgroundVerifier

__all__ = ["AuthStage", "authentication_of", "results_field"]

REPLY_HITS = -1
OWN_CORRESPONDENT_HITS = -1
COLLEAGUES_CORRESPONDENT_HITS = -0.5
_MAX_REFERENCES = 5

log = structlog.get_logger()


class AuthStage(Stage):
    """Reports SPF, DKIM, DMARC and ARC, and mail from those whom our users write to."""

    name = "auth"
    codes = codes.CODES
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
        return can_be_checked(case) or (self._has_correspondents and not case.origin.own_user)

    async def consult(self, case: Case) -> Iterable[Finding]:
        authentication = await authentication_of(case)
        findings = []
        if authentication.checked:
            findings += [*_proofs(case, authentication), *_failures(authentication)]
        if self._has_correspondents:
            try:
                findings += await _correspondence(case, authentication)
            except TemporaryError as error:  # The proofs must stand, since they excuse good mail.
                log.warning("cannot look up correspondents", error=str(error))
        self._offer_for_verification(case, authentication)
        return findings

    def must_personalise(self, case: Case, user: Profile) -> bool:
        return self._has_correspondents and user.owner in (case.already(_who_wrote_to_author) or ())

    async def personalise(
        self, case: Case, user: Profile, findings: Sequence[Finding]
    ) -> Iterable[Finding]:
        known = codes.AUTH_CORRESPONDENT
        return [
            known.found(each.evidence, OWN_CORRESPONDENT_HITS) if each.code is known else each
            for each in findings
        ]

    def _offer_for_verification(self, case: Case, authentication: Authentication) -> None:
        sender, spf = case.origin.sender, authentication.spf
        if not (self._verifier and case.live and sender):
            return
        # A probe about a forged sender would trouble a domain that had no part in the mail.
        forged = spf and spf.result in (Result.FAIL, Result.SOFTFAIL)
        if not forged and not self.site.local_users.is_own_domain(domain_of(sender)):
            self._verifier.offer(sender)


def _proofs(case: Case, authentication: Authentication) -> Iterator[Finding]:
    author = authentication.author or ""
    if authentication.aligned:
        yield codes.AUTH_ALIGNED.found(author)
    # Anyone can write list fields, so they count only for a domain that has proved itself.
    list_id = case.message.headers.raw("list-id").rpartition("<")[2].strip("> ")
    # A newsletter has them too, but passes nobody else's mail on, and so has nothing to excuse.
    passes_on = "list-post" in case.message.headers or not are_aligned(list_id, author)
    if list_id and passes_on and authentication.proves(list_id):
        yield codes.AUTH_LIST.found(list_id)
    sender = case.origin.sender or ""
    if original_sender(sender) and authentication.proves(domain_of(sender)):
        yield codes.AUTH_FORWARDED.found(domain_of(sender))
    if sealer := _vouching_sealer(authentication, case.site.settings):
        yield codes.AUTH_ARC_TRUSTED.found(sealer)


def _vouching_sealer(authentication: Authentication, settings: Settings) -> str | None:
    trusted = set(map(dns_name, settings.auth.trusted_sealers))
    for seal in authentication.arc.seals if authentication.arc else ():
        if seal.domain not in trusted:
            break  # It may have changed the mail, so what earlier sealers saw means nothing.
        dmarc = parse_results([seal.results]).dmarc
        if dmarc and dmarc.result is Result.PASS and dmarc.domain == authentication.author:
            return seal.domain
    return None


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


async def _correspondence(case: Case, authentication: Authentication) -> list[Finding]:
    findings = []
    dmarc = authentication.dmarc
    forged = dmarc and dmarc.result is Result.FAIL and dmarc.policy != "none"
    references = case.message.references[:_MAX_REFERENCES]
    store = case.site.store
    if references and not forged and await correspondents.who_sent(store, references, time.time()):
        findings.append(codes.AUTH_REPLY.found(hits=REPLY_HITS))
    writers = await case.fetched(_who_wrote_to_author) if authentication.aligned else set()
    if writers:
        address = case.message.author.address
        findings.append(codes.AUTH_CORRESPONDENT.found(address, COLLEAGUES_CORRESPONDENT_HITS))
    return findings


async def _who_wrote_to_author(case: Case) -> set[str]:
    return await correspondents.who_wrote_to(case.site.store, case.message.author.address)
