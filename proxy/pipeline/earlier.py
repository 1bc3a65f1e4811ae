"""A scan in the form in which another process can go on from it."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from proxy.findings import Assessment, Code, Finding
from proxy.mail.documents.document import Document
from proxy.pipeline.result import ScanResult
from proxy.pipeline.scoring import Findings
from proxy.policy import Policy
from proxy.stages.base import Case

_PlainFinding = tuple[str, str, float, str | None, tuple[str, ...], str]


class EarlierScan(NamedTuple):
    """What the milter found. It holds nothing that belongs to one process."""

    whose: tuple[bool, str | None]
    overall: Assessment
    personal: Mapping[str, Assessment]
    found: dict[str, list[_PlainFinding]] | None
    milliseconds: Mapping[str, float]
    virus_scanned: bool
    documents: tuple[Document, ...]
    values: Mapping[object, Any]

    @classmethod
    def of(cls, result: ScanResult) -> Self:
        case, found = result.case, None
        if result.found is not None:
            found = {stage: [*map(_plain, each)] for stage, each in result.found.items()}
        return cls(
            _whose(case),
            result.overall,
            result.personal,
            found,
            result.milliseconds,
            result.virus_scanned,
            case.message.documents,
            case.portable_values(),
        )

    def fits(self, case: Case) -> bool:
        """Whether it took the mail for the same party's. Only then do its findings hold."""
        return self.whose == _whose(case)

    def restore(self, case: Case) -> None:
        """Give the case what had been read and looked up."""
        case.message.documents = self.documents
        case.adopt(self.values)

    def result(self, case: Case, site_policy: Policy, policies: Mapping[str, Policy]) -> ScanResult:
        """The same verdicts, for users who were all among its own."""
        personal = {user: self.personal[user] for user in policies}
        times = self.milliseconds
        return ScanResult(
            case, self.overall, site_policy, personal, policies, times, self.virus_scanned
        )

    def findings(self, codes: Mapping[str, Code]) -> Findings | None:
        """What the stages found for the site. None if they must run again."""
        if self.found is None or any(f[0] not in codes for fs in self.found.values() for f in fs):
            return None
        return {
            stage: [
                Finding(codes[name], evidence, hits, kind, hosts=hosts, gist=gist)
                for name, evidence, hits, kind, hosts, gist in found
            ]
            for stage, found in self.found.items()
        }


def _whose(case: Case) -> tuple[bool, str | None]:
    client = case.origin.client
    return case.origin.own_user, client.spelt if client else None


def _plain(each: Finding) -> _PlainFinding:
    return each.code.name, each.evidence, each.hits, each.kind, each.hosts, each.gist
