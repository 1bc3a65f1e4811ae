"""The leading classifier: a linear SVM on words and on runs of characters."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from proxy.classifiers import calibration, classic
from proxy.classifiers.classic import ClassicModel, two_tiers
from proxy.classifiers.features import Features
from proxy.findings import Code, Effect, Finding
from proxy.i18n import N_
from proxy.settings import Settings
from proxy.stages.base import Case
from proxy.stages.features import features_of
from proxy.stages.learnt import LearningStage, limited
from proxy.store.users import Profile

SVM_SPAM = Code(
    "SVM_SPAM",
    N_("Its wording and header resemble the spam that this site has learnt."),
    estimate=0.98,
    measurable=False,
)
SVM_HAM = Code(
    "SVM_HAM",
    N_("Its wording and header resemble the good mail that this site has learnt."),
    estimate=0.98,
    measurable=False,
)
SVM_UNTRAINED = Code(
    "SVM_UNTRAINED",
    N_(
        "The main classifier gave no opinion: it has learnt too little mail in this writing system."
    ),
    effect=Effect.NOTE,
)

_LEARNT_MARGIN = 2.5  # A mail that comes again after it was labelled gets that label.


class SvmStage(LearningStage):
    name = "svm"
    codes = (SVM_SPAM, SVM_HAM, SVM_UNTRAINED)

    @classmethod
    def wanted(cls, settings: Settings) -> bool:
        return settings.score.mode != "classic" and settings.classic.method in ("off", "two_tiers")

    def inspect(self, case: Case) -> Iterable[Finding]:
        features, model = features_of(case), self.models.site.current
        if not model or not model.judges(features.script):
            return [SVM_UNTRAINED.found(self.models.site.census.lack(features.script), 0)]
        if self.site.settings.classic.method == "two_tiers":
            return [limited(self._first_of_two_tiers(model.classic, features), model, features)]
        margin = model.svm.margin(features)
        if (is_spam := model.label_of(features.identity)) is not None:
            margin = max(margin, _LEARNT_MARGIN) if is_spam else min(margin, -_LEARNT_MARGIN)
        hits = calibration.first_tier_hits(model.calibrations[features.script].svm.log_odds(margin))
        finding = (SVM_SPAM if hits > 0 else SVM_HAM).found(f"margin {margin:+.2f}", hits)
        return [finding if is_spam else limited(finding, model, features)]

    async def personalise(
        self, case: Case, user: Profile, findings: Sequence[Finding]
    ) -> Iterable[Finding]:
        if say := await self.own_say(case, user):
            return [replace(each, hits=each.hits * say.left_to_site) for each in findings]
        return findings

    def _first_of_two_tiers(self, model: ClassicModel, features: Features) -> Finding:
        if not len(model.keywords):
            return SVM_UNTRAINED.found("run checkspam learn --retrain", 0)
        value = two_tiers.decision(model, features)
        passed_on = two_tiers.is_doubtful(model, self.site.settings.classic.band, value)
        code = SVM_SPAM if value > 0 else SVM_HAM
        return code.found(f"decision {value:+.2f}", 0 if passed_on else classic.hits(value))
