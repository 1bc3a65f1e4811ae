"""The one place that works out a recipient's policy: their choice, their domain's, the site's."""

from dataclasses import dataclass, field, replace
from typing import Any

from proxy.disposition import Action
from proxy.envelope import domain_of
from proxy.findings import Assessment, Verdict
from proxy.settings import Settings
from proxy.settings.content import Attachments
from proxy.settings.domains import DomainSettings
from proxy.settings.section import Section
from proxy.settings.transport import Actions
from proxy.store.users import Profile


@dataclass(frozen=True, slots=True)
class Policy:
    """How mail for one recipient is judged, and what each verdict leads to."""

    gray_threshold: float
    spam_threshold: float
    sure_threshold: float | None
    wanted_kinds: tuple[str, ...]
    """Kinds of spam that this recipient does not want filtered."""
    language: str
    """The language in which we write to them."""
    languages: tuple[str, ...]
    """The languages of their good mail, as codes such as `zh`. Empty if nobody has said."""
    actions: Actions
    attachments: Attachments = field(hash=False)

    def is_sure_spam(self, assessment: Assessment) -> bool:
        sure = self.sure_threshold
        return assessment.verdict is Verdict.SPAM and sure is not None and assessment.score >= sure

    def action_for(self, assessment: Assessment) -> Action:
        """The action for a verdict. Passing a limit never makes a mail's delivery milder."""
        by_verdict: Action = getattr(self.actions, assessment.verdict)
        if self.actions.sure_spam and self.is_sure_spam(assessment):
            by_verdict = self.actions.sure_spam
        if assessment.outcome != "limit":
            return by_verdict
        if self.actions.limit not in (Action.DELIVER, Action.TAG):
            return self.actions.limit
        return max(self.actions.limit, by_verdict, key=list(Action).index)


class Policies:
    """The policies of one site. Each domain's is worked out once, when it is first needed."""

    def __init__(self, settings: Settings) -> None:
        self._tables = settings.domains
        self._by_domain: dict[str, Policy] = {}
        self.site = Policy(
            gray_threshold=settings.score.gray,
            spam_threshold=settings.score.spam_threshold,
            sure_threshold=settings.score.sure,
            wanted_kinds=(),
            language=settings.language,
            languages=settings.languages,
            actions=settings.actions,
            attachments=settings.attachments,
        )

    def of(self, profile: Profile | None) -> Policy:
        """A user's policy or, without a profile, the site's."""
        if profile is None:
            return self.site
        policy = self.of_domain(domain_of(profile.owner))
        if not (profile.threshold or profile.wanted_kinds or profile.language or profile.languages):
            return policy
        return replace(
            policy,
            spam_threshold=profile.threshold or policy.spam_threshold,
            wanted_kinds=profile.wanted_kinds,
            language=profile.language or policy.language,
            languages=profile.languages or policy.languages,
        )

    def of_domain(self, domain: str) -> Policy:
        """The policy of a domain, given in lower case and ASCII."""
        key = self._table_key(domain) if self._tables else None
        if key is None:
            return self.site
        if key not in self._by_domain:
            self._by_domain[key] = _overridden(self.site, self._tables[key])
        return self._by_domain[key]

    def _table_key(self, domain: str) -> str | None:
        """The key of the table that fits best: `a.example`, else `.a.example`, else `.example`."""
        if domain in self._tables:
            return domain
        while domain:
            if "." + domain in self._tables:
                return "." + domain
            domain = domain.partition(".")[2]
        return None


def policy_of(settings: Settings, profile: Profile | None = None) -> Policy:
    """A user's policy or, without a profile, the site's, by the settings file alone."""
    return Policies(settings).of(profile)


def _overridden(policy: Policy, table: DomainSettings) -> Policy:
    given, score = _given(table), _given(table.score)
    return replace(
        policy,
        gray_threshold=score.get("gray", policy.gray_threshold),
        spam_threshold=score.get("spam", policy.spam_threshold),
        sure_threshold=score.get("sure", policy.sure_threshold),
        language=given.get("language", policy.language),
        languages=given.get("languages", policy.languages),
        actions=policy.actions.model_copy(update=_given(table.actions)),
        attachments=_overridden_attachments(policy.attachments, table.attachments),
    )


def _overridden_attachments(inherited: Attachments, own: Attachments) -> Attachments:
    """What a domain bans besides is added to the site's bans, even if the site allows it."""
    if not (given := _given(own)):
        return inherited
    banned = {*own.also_banned, *given.get("banned_extensions", ())}
    allowed = tuple(each for each in inherited.allowed_extensions if each not in banned)
    also_banned = tuple(dict.fromkeys(inherited.also_banned + own.also_banned))
    return inherited.model_copy(
        update={"allowed_extensions": allowed, **given, "also_banned": also_banned}
    )


def _given(section: Section) -> dict[str, Any]:
    return {name: getattr(section, name) for name in section.model_fields_set}
