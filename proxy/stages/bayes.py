"""Bayes on words and header tokens: the second tier, which explains and personalises."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from proxy.classifiers import bayes, calibration, classic, kinds
from proxy.classifiers.arrays import Array
from proxy.classifiers.bayes import Share, blended
from proxy.classifiers.calibration import Calibration
from proxy.classifiers.classic import ClassicModel, naive, two_tiers
from proxy.classifiers.features import Features
from proxy.classifiers.model import Model
from proxy.classifiers.tokens import MARKED
from proxy.findings import Code, Effect, Finding
from proxy.i18n import N_
from proxy.stages.base import Case, Site
from proxy.stages.features import features_of
from proxy.stages.learnt import LearningStage, limited
from proxy.store import examples
from proxy.store.users import Profile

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
BAYES_OWN_SPAM = Code(
    "BAYES_OWN_SPAM",
    N_("It is like mail that you have marked as spam."),
    estimate=0.98,
    measurable=False,
)
BAYES_OWN_HAM = Code(
    "BAYES_OWN_HAM",
    N_("It is like mail that you have marked as good."),
    estimate=0.98,
    measurable=False,
)
BAYES_UNTRAINED = Code(
    "BAYES_UNTRAINED",
    N_("The word statistics gave no opinion: too little mail in this writing system was learnt."),
    effect=Effect.NOTE,
)

_CLASSIC_LOG_ODDS = math.log(0.9 / 0.1)
_OWN_HITS, _USUAL_THRESHOLD = 3.5, 1.6  # A higher threshold must not undo a user's corrections.
_WORDS_SHOWN, _MARKED_SHOWN = 6, 2
# Users see the evidence, and a Received field can name even a blind copy's recipient.
_MAY_NAME_RECIPIENTS = ("to:", "cc:", "received:")
_SPELLING_LENGTH = 40


class BayesStage(LearningStage):
    name = "bayes"
    codes = (BAYES_SPAM, BAYES_HAM, BAYES_OWN_SPAM, BAYES_OWN_HAM, BAYES_UNTRAINED)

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
        return self._pipeline(model, features)

    async def personalise(
        self, case: Case, user: Profile, findings: Sequence[Finding]
    ) -> Iterable[Finding]:
        if not (say := await self.own_say(case, user)):
            return findings
        features, model = features_of(case), self.models.site.current
        if say.weight:
            own = say.model.table.look_up(features.tokens), say.weight
            if model and model.judges(features.script):
                findings = self._pipeline(model, features, own)
            else:
                odds = bayes.log_odds(bayes.probabilities(own[0]))
                alone = self._finding(features, odds, calibration.USUAL_ALONE, 1)
                findings = [replace(alone, hits=alone.hits * say.weight)]
        findings = [replace(each, hits=each.hits * (1 - say.strength)) for each in findings]
        if like := say.strength and say.likeness:
            threshold = user.threshold or self.site.settings.score.spam
            size = _OWN_HITS * max(1, threshold / _USUAL_THRESHOLD)
            code, hits = (BAYES_OWN_SPAM, size) if like.is_spam else (BAYES_OWN_HAM, -size)
            words = _deciding_words(features, like.reasons)
            findings.append(code.found(words, hits * say.strength, like.kind))
        return findings

    def _pipeline(
        self, model: Model, features: Features, own: Share | None = None
    ) -> list[Finding]:
        pipeline = (
            self._calibrated if self.site.settings.classic.method == "off" else self._published
        )
        return [limited(each, model, features) for each in pipeline(model, features, own)]

    def _calibrated(self, model: Model, features: Features, own: Share | None) -> list[Finding]:
        tokens = features.tokens
        if own:
            odds = bayes.log_odds(blended(bayes.probabilities, model.look_up(tokens), own))
        else:
            odds = model.log_odds(tokens)
        # The SVM gives way to a user's own model, and Bayes takes over that share.
        lead = 1 if self._alone else own[1] if own else 0
        finding = self._finding(features, odds, model.calibrations[features.script].bayes, lead)
        kind = kinds.kind_of(model.look_up(tokens), model.kinds) if model.kinds else None
        return [replace(finding, kind=kind) if kind else finding]

    def _finding(self, features: Features, odds: Array, scale: Calibration, lead: float) -> Finding:
        """`lead` is 1 where Bayes judges alone, and 0 where it is the second tier."""
        log_odds = scale.log_odds(bayes.score(odds))
        hits = lead * calibration.hits(log_odds) + (1 - lead) * calibration.second_tier_hits(
            log_odds
        )
        if self._classic and log_odds < _CLASSIC_LOG_ODDS:
            hits = min(hits, 0)
        code, sign = (BAYES_SPAM, 1) if log_odds > 0 else (BAYES_HAM, -1)
        return code.found(_deciding_words(features, sign * odds), hits)

    def _published(self, model: Model, features: Features, own: Share | None) -> list[Finding]:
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
            odds = naive.token_odds(chosen, trained, features.tokens, seen, prior, own)
            lead = naive.lead(chosen, odds)
            if second_tier and not self._alone:
                lead = two_tiers.with_first_tier(trained, features, lead)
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
    words = odds[:split].argsort()[: -_WORDS_SHOWN - 1 : -1]
    marked = odds[split:].argsort()[: -_MARKED_SHOWN - 1 : -1] + split
    shown = [i for i in words.tolist() + marked.tolist() if odds.item(i) > 0]
    spellings = features.sheet.spellings(features.tokens.take(shown)) if features.sheet else ()
    harmless = [each for each in spellings if not each.startswith(_MAY_NAME_RECIPIENTS)]
    return ", ".join([spelling[:_SPELLING_LENGTH] for spelling in harmless])
