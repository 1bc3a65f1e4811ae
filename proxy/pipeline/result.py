"""The pipeline's result."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from proxy.findings import Assessment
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

    def for_user(self, user: str | None) -> Assessment:
        """That user's verdict or, without one, the site's."""
        return self.for_recipient(user) if user else self.overall

    def for_recipient(self, address: str) -> Assessment:
        return self.personal.get(self.case.site.local_users.user_of(address), self.overall)

    def policy_for(self, address: str) -> Policy:
        return self.policies.get(self.case.site.local_users.user_of(address), self.site_policy)
