"""The stages that take the place of `svm` and `bayes` for the classic formula and methods."""

import math

from proxy.classifiers import classic
from proxy.classifiers.bayes import PersonalCounts
from proxy.classifiers.classic import naive, two_tiers
from proxy.classifiers.features import Features
from proxy.classifiers.model import Model
from proxy.findings import Finding
from proxy.settings import Settings
from proxy.stages.base import Case, Stage
from proxy.stages.bayes import BayesStage, bayes_finding
from proxy.stages.learning import PersonalBlend, capped
from proxy.stages.svm import SVM_HAM, SVM_SPAM, SVM_UNTRAINED, SvmStage
from proxy.store import examples
from proxy.store.users import Profile

_FORMULA_LOG_ODDS = math.log(0.9 / 0.1)


class KeywordSvmStage(SvmStage):
    """The first tier of `two_tiers`. It gives no hits for the mail that it leaves to Bayes."""

    def _classify(self, model: Model, features: Features) -> Finding:
        if not len(model.classic.keywords):
            return SVM_UNTRAINED.found("run checkspam learn --retrain", 0)
        value = two_tiers.decision(model.classic, features)
        doubtful = two_tiers.is_doubtful(model.classic, self.site.settings.classic.band, value)
        code, hits = SVM_SPAM if value > 0 else SVM_HAM, 0 if doubtful else classic.hits(value)
        return capped(code.found(f"decision {value:+.2f}", hits), model, features)


class MethodBayesStage(BayesStage):
    """Bayes by the method that `classic.method` names."""

    _is_classic = True
    _corrections = 0, 0

    async def refresh(self) -> None:
        await super().refresh()
        if self.site.settings.classic.prior == "corrections":
            self._corrections = await examples.users_labels(self.site.store)

    def _classify(
        self, model: Model, features: Features, own: PersonalCounts | None
    ) -> list[Finding]:
        chosen, trained = self.site.settings.classic, model.classic
        second_tier = chosen.method == "two_tiers"
        if second_tier and not len(trained.keywords):
            return []
        follows_svm = second_tier and not self._alone
        value = two_tiers.decision(trained, features) if follows_svm else 0
        if follows_svm and not two_tiers.is_doubtful(trained, chosen.band, value):
            return []
        if second_tier and chosen.formula != "graham":
            odds = two_tiers.token_scores(trained, chosen.formula, features)
            margin = two_tiers.margin(chosen.formula, odds)
        else:
            prior = naive.prior_of(chosen, trained, self._corrections)
            seen = model.look_up(features.tokens)
            odds = naive.token_odds(chosen, trained, features.tokens, seen, prior, own)
            margin = naive.margin(chosen, odds)
            if follows_svm:
                margin = two_tiers.with_first_tier(trained, value, margin)
        finding = bayes_finding(features, odds, margin > 0, classic.hits(margin))
        return [capped(finding, model, features)]


class FormulaBayesStage(BayesStage):
    """Bayes as a term of the classic formula, which has no SVM and counts only whole hits."""

    _alone = True

    async def blend_for(self, case: Case, user: Profile) -> PersonalBlend | None:
        blend = await super().blend_for(case, user)
        return blend and blend._replace(similarity_weight=round(blend.similarity_weight))

    def _hits(self, log_odds: float, share: float) -> float:
        hits = super()._hits(log_odds, share)
        return min(hits, 0) if log_odds < _FORMULA_LOG_ODDS else hits


class FormulaMethodBayesStage(FormulaBayesStage, MethodBayesStage):
    """A classic method as the Bayes term of the classic formula."""


def replacements(settings: Settings) -> dict[str, type[Stage] | None]:
    """The classic stages that these settings choose, by name. None means that it does not run."""
    method = settings.classic.method
    if settings.score.mode == "classic":
        bayes = FormulaBayesStage if method == "off" else FormulaMethodBayesStage
        return {"svm": None, "bayes": bayes}
    if method == "off":
        return {}
    return {"svm": KeywordSvmStage if method == "two_tiers" else None, "bayes": MethodBayesStage}
