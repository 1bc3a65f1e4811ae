"""Bayes on words and header tokens: the second tier, which explains and personalises."""

import math
from collections.abc import Iterable
from dataclasses import replace

from proxy.findings import Code, Effect, Finding
from proxy.i18n import N_
from proxy.learn import bayes, calibration, classic, kinds
from proxy.learn.arrays import Array
from proxy.learn.classic import ClassicModel, naive, two_tiers
from proxy.learn.features import Features
from proxy.learn.model import Model
from proxy.learn.tokens import MARKED
from proxy.stages.base import Case, Site
from proxy.stages.features import features_of
from proxy.stages.learnt import LearningStage
from proxy.store import examples

BAYES_SPAM = Code(
    "BAYES_SPAM",
    N_("It has words that this site has seen mostly in spam."),
    estimate=0.97,
    measurable=False,
)
BAYES_HAM = Code(
    "BAYES_HAM",
    N_("It has words that this site has seen mostly in good mail."),
    estimate=0.97,
    measurable=False,
)
BAYES_UNTRAINED = Code(
    "BAYES_UNTRAINED",
    N_("The word statistics gave no opinion: too little mail in this writing system was learnt."),
    effect=Effect.NOTE,
)

_CLASSIC_LOG_ODDS = math.log(0.9 / 0.1)
_WORDS_SHOWN, _MARKED_SHOWN = 6, 2


class BayesStage(LearningStage):
    name = "bayes"
    codes = (BAYES_SPAM, BAYES_HAM, BAYES_UNTRAINED)

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        stages = site.settings.stages
        self._classic = site.settings.score.mode == "classic"
        self._alone = self._classic or "svm" in (*stages.off, *stages.log_only)
        self._corrections = 0, 0

    async def refresh(self) -> None:
        await super().refresh()
        if self.site.settings.classic.prior == "corrections":
            self._corrections = await examples.users_labels(self.site.store)

    def inspect(self, case: Case) -> Iterable[Finding]:
        features, model = features_of(case), self.models.site.current
        if not model or not model.judges(features.script):
            return [BAYES_UNTRAINED.found(self.models.site.census.lack(features.script), 0)]
        if self.site.settings.classic.method != "off":
            return self._published(model, features)
        seen = model.look_up(features.tokens)
        odds = bayes.log_odds(bayes.probabilities(seen))
        log_odds = model.calibrations[features.script].bayes.log_odds(bayes.score(odds))
        hits = calibration.hits(log_odds) if self._alone else calibration.second_tier_hits(log_odds)
        if self._classic and log_odds < _CLASSIC_LOG_ODDS:
            hits = min(hits, 0)
        if log_odds <= 0:
            return [BAYES_HAM.found(_deciding_words(features, -odds), hits)]
        finding = BAYES_SPAM.found(_deciding_words(features, odds), hits)
        return [replace(finding, kind=kinds.kind_of(seen, model.kinds))]

    def _published(self, model: Model, features: Features) -> list[Finding]:
        chosen, trained = self.site.settings.classic, model.classic
        second_tier = chosen.method == "two_tiers"
        if second_tier and not self._is_passed_on(trained, features):
            return []
        if second_tier and chosen.formula != "graham":
            odds = two_tiers.token_scores(trained, chosen.formula, features)
            lead = two_tiers.lead(chosen.formula, odds)
        else:
            prior = naive.prior_of(chosen, trained, self._corrections)
            seen = model.look_up(features.tokens)
            odds = naive.token_odds(chosen, trained, features.tokens, seen, prior)
            lead = naive.lead(chosen, odds)
        code, sign = (BAYES_SPAM, 1) if lead > 0 else (BAYES_HAM, -1)
        return [code.found(_deciding_words(features, sign * odds), classic.hits(lead))]

    def _is_passed_on(self, trained: ClassicModel, features: Features) -> bool:
        band = self.site.settings.classic.band
        return len(trained.keywords) > 0 and (
            self._alone
            or two_tiers.is_doubtful(trained, band, two_tiers.decision(trained, features))
        )


def _deciding_words(features: Features, odds: Array) -> str:
    """The strongest words of the text, and then the strongest tokens from elsewhere."""
    split = int(features.tokens.searchsorted(MARKED))
    words = odds[:split].argsort()[::-1][:_WORDS_SHOWN]
    marked = odds[split:].argsort()[::-1][:_MARKED_SHOWN] + split
    shown = (i for i in (*words.tolist(), *marked.tolist()) if odds[i] > 0)
    return ", ".join(features.spellings[i][:40].decode(errors="ignore") for i in shown)
