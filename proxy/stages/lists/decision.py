"""Which entry decides about a mail, and whether an allow entry may be believed."""

from collections.abc import Iterator, Mapping
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from proxy.auth.srs import original_sender
from proxy.envelope import domain_of
from proxy.findings import Finding
from proxy.mail.domains import normalise_host
from proxy.stages import provenance
from proxy.stages.base import Case
from proxy.stages.lists import codes
from proxy.stages.lists.tables import ListTable
from proxy.store.lists import SITE, ListName

DECISIVE_HITS = 100


class Level(IntEnum):
    """Whose list an entry is on."""

    SITE = auto()
    DOMAIN = auto()
    USER = auto()

    @classmethod
    def of(cls, owner: str) -> "Level":
        if owner == SITE:
            return cls.SITE
        return cls.DOMAIN if owner.startswith("@") else cls.USER


class Candidate(NamedTuple):
    """A matching entry. They sort by precedence: more specific, then by level, then a block."""

    rank: tuple[int, int]
    level: Level
    blocks: bool
    entry: str
    domain: str
    """The domain of the address that matched; empty if the client did."""
    in_from: bool
    """That address is in From, and not only in the envelope."""

    @property
    def evidence(self) -> str:
        return f"{self.entry} ({self.level.name.lower()})"


class Proof(Enum):
    """Whether the mail is really from the sender whom an allow entry names."""

    PROVEN = auto()
    UNCHECKABLE = auto()
    UNPROVEN = auto()


async def decide(case: Case, tables: Mapping[str, ListTable]) -> list[Finding]:
    """Apply the lists, given by owner. An unproven allow entry gives way to the next entry."""
    findings: list[Finding] = []
    for candidate in sorted(set(_candidates(case, tables)), reverse=True):
        if candidate.blocks:
            return [codes.LIST_BLOCKED.found(candidate.evidence, DECISIVE_HITS), *findings]
        allowed = codes.LIST_ALLOWED.found(candidate.evidence, -DECISIVE_HITS)
        match await _proof(case, candidate):
            case Proof.PROVEN:
                return [allowed]
            case Proof.UNCHECKABLE:
                return [allowed, codes.LIST_ALLOW_UNVERIFIED.found(candidate.domain)]
        if (ignored := codes.LIST_ALLOW_IGNORED.found(candidate.evidence)) not in findings:
            findings.append(ignored)
    return findings


def _candidates(case: Case, tables: Mapping[str, ListTable]) -> Iterator[Candidate]:
    sender, client = case.origin.sender or "", case.origin.client
    envelope = original_sender(sender) or sender if _is_ours(case, sender) else sender
    addresses = [*((author.address, True) for author in case.message.authors), (envelope, False)]
    for owner, table in tables.items():
        if not table:
            continue
        found = [
            (match, normalise_host(domain_of(address)), in_from)
            for address, in_from in addresses
            for match in table.for_address(address)
        ]
        if client and client.address and not case.origin.own_user:
            found += [(match, "", False) for match in table.for_client(client.address)]
        for match, domain, in_from in found:
            blocks = match.value is ListName.BLOCK
            yield Candidate(match.rank, Level.of(owner), blocks, match.entry, domain, in_from)


async def _proof(case: Case, candidate: Candidate) -> Proof:
    authors, domain = case.message.authors, candidate.domain
    claims_us = any(_is_ours(case, author.address) for author in authors)
    if case.origin.own_user or not (domain or claims_us):
        return Proof.PROVEN
    facts = await provenance.establish(case, has_correspondents=False)
    if claims_us and not facts.author_proven:
        return Proof.UNPROVEN  # Only proof lets an outside client in under our name.
    if not domain:
        return Proof.PROVEN
    if len(authors) > 1 and not claims_us:
        return Proof.UNPROVEN  # The reader may be shown the other one.
    if facts.author_proven if candidate.in_from else facts.authentication.proves_envelope(domain):
        return Proof.PROVEN
    if case.site.local_users.is_own_domain(domain):
        return Proof.UNPROVEN
    if not case.site.resolver:
        return Proof.UNPROVEN if facts.authentication.checked else Proof.UNCHECKABLE
    # An envelope sender is never shown, so without proof it must not cover for another author.
    if candidate.in_from and await provenance.offers_no_proof(case.site.resolver, domain):
        return Proof.UNCHECKABLE
    return Proof.UNPROVEN


def _is_ours(case: Case, address: str) -> bool:
    domain = normalise_host(domain_of(address))
    if case.site.settings.local_domains:
        return case.site.local_users.is_own_domain(domain)
    return any(domain == domain_of(user) for user in case.users)
