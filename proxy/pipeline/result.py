"""The pipeline's result."""

from collections.abc import Mapping
from dataclasses import dataclass

from proxy.findings import Assessment
from proxy.stages.base import Case


@dataclass(slots=True)
class ScanResult:
    case: Case
    """The message, its envelope and origin, and what the stages worked out on the way."""
    overall: Assessment
    """The site's verdict, with no user's lists, model or threshold."""
    personal: Mapping[str, Assessment]
    """The verdict for each local user among the recipients."""
    milliseconds: Mapping[str, float]
    """The time of each stage."""
    virus_scanned: bool
    examined: bool = True
    """False if no stage has seen the mail. The case then holds its header at most."""

    def for_user(self, user: str | None) -> Assessment:
        """That user's verdict or, without one, the site's."""
        return self.for_recipient(user) if user else self.overall

    def for_recipient(self, address: str) -> Assessment:
        return self.personal.get(self.case.site.local_users.user_of(address), self.overall)
