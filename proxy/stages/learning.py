"""What the stages that learn have in common."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

from proxy.classifiers import chinese
from proxy.classifiers.features import Features, extract
from proxy.classifiers.model import Model
from proxy.classifiers.personal import PersonalModel, Similarity
from proxy.findings import Finding
from proxy.settings import Settings
from proxy.stages.base import Case, Site, Stage
from proxy.store import examples
from proxy.store.users import Profile

_MAX_RECIPIENTS = 20
_HITS_IN_DOUBT = 0.75  # With this from each classifier, the two together make gray at most.


class PersonalBlend(NamedTuple):
    """How far a user's own model replaces the site's, for one mail."""

    model: PersonalModel
    similarity: Similarity | None
    similarity_weight: float
    """The share of the result that the mail's similarity to the user's corrections decides."""
    bayes_weight: float
    """The share of the rest that the user's own Bayes decides."""


class LearningStage(Stage):
    """A stage that uses the site's model, or the users' own."""

    learns = True
    quick = True
    topics: ClassVar[Sequence[str]] = (examples.SITE_TOPIC, examples.PERSONAL_TOPIC)

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        if dictionary := site.settings.learn.dictionary:
            chinese.read_dictionary(dictionary)  # A faulty one must stop the start.

    @classmethod
    def preload(cls, settings: Settings) -> None:
        chinese.words_in("中文", settings.learn.dictionary)

    async def refresh(self) -> None:
        await self.site.model.refresh()
        await self.site.personal_models.refresh()

    async def blend_for(self, case: Case, user: Profile) -> PersonalBlend | None:
        """The user's blend, or None if the site's model alone decides for them."""
        blends = case.derived(_blends_by_user)
        if user.owner not in blends:
            own = user.personal_weight != "off" and await self.site.personal_models.of(user.owner)
            blends[user.owner] = self._blend(case, user, own) if own else None
        return blends[user.owner]

    def _blend(self, case: Case, user: Profile, own: PersonalModel) -> PersonalBlend | None:
        features, site, choice = features_of(case), self.site.model.current, user.personal_weight
        site_judges = bool(site and site.judges(features.script))
        weight = own.weight(choice, features.script, site_judges=site_judges)
        similar = None if choice == "table" else own.similarity(features, site, _names(case, user))
        strength = similar.strength * (1 if choice == "auto" else float(choice)) if similar else 0
        return PersonalBlend(own, similar, strength, weight) if weight or strength else None


class SiteOpinionStage(LearningStage):
    """A stage whose hits give way to a user's own model."""

    async def personalise(
        self, case: Case, user: Profile, findings: Sequence[Finding]
    ) -> Iterable[Finding]:
        if not (blend := await self.blend_for(case, user)):
            return findings
        left_to_site = (1 - blend.bayes_weight) * (1 - blend.similarity_weight)
        return [replace(each, hits=each.hits * left_to_site) for each in findings]


def features_of(case: Case) -> Features:
    """The mail's features, extracted once for the classifiers, the history and training."""
    return case.derived(_extract)


def capped(finding: Finding, model: Model, mail: Features) -> Finding:
    """The finding, with fewer hits if the mail has a passage in a script that is not trained."""
    if finding.hits <= _HITS_IN_DOUBT or model.may_convict(mail):
        return finding
    return replace(finding, hits=_HITS_IN_DOUBT)


def _extract(case: Case) -> Features:
    return extract(case.message, case.site.settings)


def _names(case: Case, user: Profile) -> list[str]:
    """The user's address, and any of the site's in To and Cc, which may be an alias of theirs."""
    named = (*case.message.to, *case.message.cc)[:_MAX_RECIPIENTS]
    own = (each.address for each in named if case.site.local_users.is_known_domain(each.domain))
    return [user.owner, *own]


def _blends_by_user(case: Case) -> dict[str, PersonalBlend | None]:
    return {}
