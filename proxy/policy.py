"""The one place that works out a recipient's policy: their own choice, else the site's."""

from dataclasses import dataclass

from proxy.disposition import Action
from proxy.findings import Assessment
from proxy.settings import Settings
from proxy.settings.transport import Actions
from proxy.store.users import Profile


@dataclass(frozen=True, slots=True)
class Policy:
    """How mail for one recipient is judged, and what each verdict leads to."""

    gray_threshold: float
    spam_threshold: float
    wanted_kinds: tuple[str, ...]
    """Kinds of spam that this recipient does not want filtered."""
    language: str
    actions: Actions

    def action_for(self, assessment: Assessment) -> Action:
        """The action for a verdict. Passing a limit never makes a mail's delivery milder."""
        by_verdict: Action = getattr(self.actions, assessment.verdict)
        by_outcome: Action = getattr(self.actions, assessment.outcome)
        if by_outcome in (Action.QUARANTINE, Action.DISCARD):
            return by_outcome
        return max(by_outcome, by_verdict, key=list(Action).index)


def policy_of(settings: Settings, profile: Profile | None = None) -> Policy:
    """A user's policy or, without a profile, the site's."""
    chosen = profile or Profile("")
    return Policy(
        gray_threshold=settings.score.gray,
        spam_threshold=chosen.threshold or settings.score.spam_threshold,
        wanted_kinds=chosen.wanted_kinds,
        language=chosen.language or settings.language,
        actions=settings.actions,
    )
