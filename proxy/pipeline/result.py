"""The verdicts on a mail, and what each recipient's policy makes of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from proxy.disposition import Action
from proxy.findings import Assessment, Finding, Reason
from proxy.policy import Policy
from proxy.stages.base import Case


@dataclass(frozen=True, slots=True)
class ScanResult:
    """The verdicts on one mail, with the policies under which they were reached."""

    case: Case
    """The message, its envelope and origin, and what the stages worked out on the way."""
    overall: Assessment
    """The site's verdict, with no user's lists, model or threshold."""
    site_policy: Policy
    personal: Mapping[str, Assessment] = field(default_factory=dict)
    """The verdict for each local user among the recipients."""
    policies: Mapping[str, Policy] = field(default_factory=dict)
    """The policy of each of those users."""
    milliseconds: Mapping[str, float] = field(default_factory=dict)
    """The time of each stage."""
    virus_scanned: bool = False
    scanned: bool = True
    """False if no stage has seen the mail. The case then holds its header at most."""
    found: Mapping[str, Sequence[Finding]] | None = None
    """What each stage found for the site, before any list. None if some were skipped."""

    def for_user(self, user: str | None) -> Assessment:
        """That user's verdict or, without one, the site's."""
        return self.for_recipient(user) if user else self.overall

    def for_recipient(self, address: str) -> Assessment:
        return self.personal.get(self.case.user_of(address), self.overall)

    def noting(self, finding: Finding, stage: str) -> "ScanResult":
        """The result with a finding of no weight added to the site's verdict."""
        return replace(self, overall=_with_note(self.overall, finding, stage))

    def noting_for_all(self, finding: Finding, stage: str) -> "ScanResult":
        """The same, for each user's verdict too."""
        personal = {user: _with_note(each, finding, stage) for user, each in self.personal.items()}
        return replace(self.noting(finding, stage), personal=personal)

    @property
    def may_all_be_outside(self) -> bool:
        """Without `local_domains`, any recipient of our user's mail may be an outsider."""
        return self.case.origin.own_user and not self.case.site.settings.local_domains

    def is_outgoing(self, address: str) -> bool:
        """Whether this copy is our own user's mail to an outside recipient."""
        site = self.case.site
        if not self.case.origin.own_user:
            return False
        if self.may_all_be_outside:  # We cannot tell, and `[outgoing]` must not fail in silence.
            return site.settings.outgoing.is_set
        return not site.local_users.is_local(address)

    def policy_for(self, address: str) -> Policy:
        if self.is_outgoing(address):
            return self.case.site.policies.outgoing
        return self.policies.get(self.case.user_of(address), self.site_policy)

    def action_for(self, address: str) -> Action:
        """What this recipient's policy asks for, whether or not this is a trial."""
        return self.policy_for(address).action_for(self.for_recipient(address))


def _with_note(assessment: Assessment, finding: Finding, stage: str) -> Assessment:
    code = finding.code
    reason = Reason(code.name, stage, finding.hits, 0.0, finding.evidence, code.sentence)
    return replace(assessment, reasons=(*assessment.reasons, reason))
