"""What the stages that learn have in common: the models, loaded once for all of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar
from weakref import WeakValueDictionary

from proxy.classifiers import chinese
from proxy.classifiers.features import Features
from proxy.classifiers.loading import PersonalModels, SiteModel
from proxy.classifiers.model import Model
from proxy.classifiers.personal import Likeness, PersonalModel
from proxy.findings import Finding
from proxy.settings import Settings
from proxy.stages.base import Case, Site, Stage
from proxy.stages.features import features_of
from proxy.store import examples
from proxy.store.users import Profile

_MAX_RECIPIENTS = 20
_HITS_IN_DOUBT = 0.75  # For each classifier, so that the two together make gray at most.


class Models:
    def __init__(self, site: Site) -> None:
        self.site = SiteModel(site.store, site.settings.learn.minimum)
        self.personal = PersonalModels(site.store, self.site)


@dataclass(frozen=True)
class OwnSay:
    """How far a user's own model decides about one mail."""

    model: PersonalModel
    weight: float
    """The share of their Bayes in what likeness leaves."""
    likeness: Likeness | None
    strength: float
    """The share of likeness."""

    @property
    def left_to_site(self) -> float:
        return (1 - self.weight) * (1 - self.strength)


_models: WeakValueDictionary[int, Models] = WeakValueDictionary()


class LearningStage(Stage):
    learns = True
    quick = True
    topics: ClassVar[Sequence[str]] = (examples.SITE_TOPIC, examples.PERSONAL_TOPIC)

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.models = _models.setdefault(id(site), Models(site))
        if dictionary := site.settings.learn.dictionary:
            chinese.read_dictionary(dictionary)

    @classmethod
    def preload(cls, settings: Settings) -> None:
        chinese.words_in("中文", settings.learn.dictionary)

    async def refresh(self) -> None:
        await self.models.site.refresh()
        await self.models.personal.refresh()

    def must_personalise(self, case: Case, user: Profile) -> bool:
        return user.personal_weight != "off" and self.models.personal.may_have(user.owner)

    async def own_say(self, case: Case, user: Profile) -> OwnSay | None:
        """None if the site's model alone decides for this user."""
        says = case.derived(_own_says)
        if user.owner not in says:
            own = user.personal_weight != "off" and await self.models.personal.of(user.owner)
            says[user.owner] = self._weigh(case, user, own) if own else None
        return says[user.owner]

    def _weigh(self, case: Case, user: Profile, own: PersonalModel) -> OwnSay | None:
        features, site, settings = features_of(case), self.models.site.current, self.site.settings
        choice = user.personal_weight
        site_judges = bool(site and site.judges(features.script))
        weight = own.weight(choice, features.script, site_judges=site_judges)
        likeness = None if choice == "table" else own.likeness(features, site, _names(case, user))
        strength = likeness.strength * (1 if choice == "auto" else float(choice)) if likeness else 0
        if settings.score.mode == "classic":  # Which knows only whole hits.
            strength = round(strength)
        return OwnSay(own, weight, likeness, strength) if weight or strength else None


def limited(finding: Finding, model: Model, mail: Features) -> Finding:
    if finding.hits <= _HITS_IN_DOUBT or model.may_convict(mail):
        return finding
    return replace(finding, hits=_HITS_IN_DOUBT)


def _names(case: Case, user: Profile) -> list[str]:
    """The user's address, and any of the site's in To and Cc, which may be an alias of theirs."""
    named = (*case.message.to, *case.message.cc)[:_MAX_RECIPIENTS]
    own = (each.address for each in named if case.site.local_users.is_own_domain(each.domain))
    return [user.owner, *own]


def _own_says(case: Case) -> dict[str, OwnSay | None]:
    return {}
