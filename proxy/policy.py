"""The one place that works out a recipient's policy: their choice, their domain's, the site's."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from proxy.disposition import Action
from proxy.envelope import domain_of
from proxy.findings import Assessment, Verdict
from proxy.settings import Settings
from proxy.settings.content import Attachments
from proxy.settings.domains import DomainSettings
from proxy.settings.section import Section
from proxy.settings.transport import Actions
from proxy.store import policy_changes
from proxy.store.database import Store
from proxy.store.policy_changes import SITE, Values
from proxy.store.users import Profile

WEIGHT = "score.weights."
"""With a code after it, this is the name of that code's fixed weight."""


class Source(StrEnum):
    """Where a value comes from. A later one overrides an earlier one."""

    DEFAULT = "default"
    SITE_FILE = "site_file"
    SITE_CONSOLE = "site_console"
    DOMAIN_FILE = "domain_file"
    DOMAIN_CONSOLE = "domain_console"
    USER = "user"


@dataclass(frozen=True, slots=True)
class SettingInForce:
    """One value of a policy, and where it comes from."""

    setting: str
    value: Any
    source: Source
    domain: str
    """The domain, or the key of its table, if the value is a domain's."""


@dataclass(frozen=True, slots=True)
class _Layer:
    source: Source
    values: Values
    domain: str = SITE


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
    """The policies of one site, by its settings file and the changes made in the console."""

    def __init__(self, settings: Settings, changes: Mapping[str, Values] | None = None) -> None:
        self._settings = settings
        self.set_changes(changes or {})

    def set_changes(self, changes: Mapping[str, Values]) -> None:
        """Take all that was changed in the console, by domain."""
        settings, of_site = self._settings, changes.get(SITE, {})
        in_file = Policy(
            gray_threshold=settings.score.gray,
            spam_threshold=settings.score.spam_threshold,
            sure_threshold=settings.score.sure,
            wanted_kinds=(),
            language=settings.language,
            languages=settings.languages,
            actions=settings.actions,
            attachments=settings.attachments,
        )
        self.changes = changes
        self.site = _overridden(in_file, of_site)
        actions = self.site.actions.model_copy(update=settings.outgoing.actions)
        self.outgoing = replace(self.site, actions=actions)
        """The policy for our users' mail to outside recipients."""
        self.weights: dict[str, float] = settings.score.weights | _within(WEIGHT, of_site)
        self._by_domain: dict[tuple[str | None, str | None], Policy] = {(None, None): self.site}

    def changed(self, domain: str, values: Values) -> "Policies":
        """The policies as they would be after a change. None takes an earlier change back."""
        merged = {**self.changes.get(domain, {}), **values}
        kept = {name: value for name, value in merged.items() if value is not None}
        return Policies(self._settings, {**self.changes, domain: kept})

    def of(self, profile: Profile | None, alias_domains: Iterable[str] = ()) -> Policy:
        """A user's policy or, without a profile, the site's.

        `alias_domains` are those to which the mail was sent, if the user is in another. One of
        them applies only if the user's own domain has no policy.
        """
        if profile is None:
            return self.site
        policy = self.of_domain(self._domain_for(profile, alias_domains))
        if not (profile.threshold or profile.wanted_kinds or profile.language or profile.languages):
            return policy
        return replace(_overridden(policy, _chosen(profile)), wanted_kinds=profile.wanted_kinds)

    def of_domain(self, domain: str) -> Policy:
        """The policy of a domain, given in lower case and ASCII. It is worked out only once."""
        keys = self._keys(domain)
        if keys not in self._by_domain:
            policy = self.site
            for layer in self._domain_layers(domain):
                policy = _overridden(policy, layer.values)
            self._by_domain[keys] = policy
        return self._by_domain[keys]

    def explain(self, domain: str = SITE, profile: Profile | None = None) -> list[SettingInForce]:
        """Each value that holds for the site, for a domain, or for a user's mail to that domain."""
        policy = self.of(profile, [domain]) if profile else self.of_domain(domain)
        layers = [
            _Layer(Source.SITE_FILE, _given(self._settings, DomainSettings.model_fields)),
            _Layer(Source.SITE_FILE, {WEIGHT + code: 0 for code in self._settings.score.weights}),
            _Layer(Source.SITE_CONSOLE, self.changes.get(SITE, {})),
            *self._domain_layers(self._domain_for(profile, [domain]) if profile else domain),
            _Layer(Source.USER, _chosen(profile) if profile else {}),
        ]
        last_to_set = {name: layer for layer in layers for name in layer.values}
        values = values_of(policy) | {WEIGHT + code: w for code, w in sorted(self.weights.items())}
        explained = []
        for name, value in values.items():
            layer = last_to_set.get(name, _Layer(Source.DEFAULT, {}))
            explained.append(SettingInForce(name, value, layer.source, layer.domain))
        return explained

    def _domain_for(self, profile: Profile, alias_domains: Iterable[str]) -> str:
        domains = (domain_of(profile.owner), *alias_domains)
        return next((domain for domain in domains if any(self._keys(domain))), SITE)

    def _keys(self, domain: str) -> tuple[str | None, str | None]:
        """The keys of the domain's table and of its changes, as far as it has any."""
        return self._table_key(domain), domain if domain and self.changes.get(domain) else None

    def _table_key(self, domain: str) -> str | None:
        """The key of the table that fits best: `a.example`, else `.a.example`, else `.example`."""
        tables = self._settings.domains
        if domain in tables:
            return domain
        while domain and tables:
            if "." + domain in tables:
                return "." + domain
            domain = domain.partition(".")[2]
        return None

    def _domain_layers(self, domain: str) -> list[_Layer]:
        table, changed = self._keys(domain)
        layers = []
        if table:
            given = _given(self._settings.domains[table], DomainSettings.model_fields)
            layers.append(_Layer(Source.DOMAIN_FILE, given, table))
        if changed:
            layers.append(_Layer(Source.DOMAIN_CONSOLE, self.changes[changed], changed))
        return layers


async def load_policies(settings: Settings, store: Store) -> Policies:
    """The policies in force, for code that runs without a pipeline."""
    return Policies(settings, await policy_changes.load(store))


def values_of(policy: Policy) -> dict[str, Any]:
    """A policy's values, by the names of their settings."""
    return {
        "score.gray": policy.gray_threshold,
        "score.spam": policy.spam_threshold,
        "score.sure": policy.sure_threshold,
        **{f"actions.{name}": value for name, value in policy.actions},
        "language": policy.language,
        "languages": policy.languages,
        "wanted_kinds": policy.wanted_kinds,
        **{f"attachments.{name}": value for name, value in policy.attachments},
    }


def _overridden(policy: Policy, values: Values) -> Policy:
    actions = policy.actions
    if own_actions := _within("actions.", values):
        actions = Actions.model_validate(dict(actions) | own_actions)
    return replace(
        policy,
        gray_threshold=values.get("score.gray", policy.gray_threshold),
        spam_threshold=values.get("score.spam", policy.spam_threshold),
        sure_threshold=values.get("score.sure", policy.sure_threshold),
        language=values.get("language", policy.language),
        languages=tuple(values.get("languages", policy.languages)),
        actions=actions,
        attachments=_overridden_attachments(policy.attachments, _within("attachments.", values)),
    )


def _overridden_attachments(inherited: Attachments, own: Values) -> Attachments:
    """What a domain bans besides is added to the site's bans, even if the site allows it."""
    if not own:
        return inherited
    besides = own.get("also_banned", ())
    banned = {*besides, *own.get("banned_extensions", ())}
    allowed = tuple(each for each in inherited.allowed_extensions if each not in banned)
    also_banned = tuple(dict.fromkeys(inherited.also_banned + besides))
    return inherited.model_copy(
        update={"allowed_extensions": allowed, **own, "also_banned": also_banned}
    )


def _chosen(profile: Profile) -> Values:
    choices = {
        "score.spam": profile.threshold,
        "language": profile.language,
        "languages": profile.languages,
        "wanted_kinds": profile.wanted_kinds,
    }
    return {name: choice for name, choice in choices.items() if choice}


def _given(section: Section, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named settings that the file sets, by their dotted names."""
    given: dict[str, Any] = {}
    for name in section.model_fields_set.intersection(names):
        if isinstance(value := getattr(section, name), Section):
            inner = _given(value, value.model_fields_set)
            given |= {f"{name}.{key}": each for key, each in inner.items()}
        else:
            given[name] = value
    return given


def _within(prefix: str, values: Values) -> dict[str, Any]:
    return {k.removeprefix(prefix): value for k, value in values.items() if k.startswith(prefix)}
