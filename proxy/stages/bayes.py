"""Bayes on words and header tokens: the second tier, which explains and personalises."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from proxy.classifiers import bayes, calibration
from proxy.classifiers.arrays import Array
from proxy.classifiers.bayes import PersonalCounts, blended
from proxy.classifiers.calibration import Calibration
from proxy.classifiers.features import Features
from proxy.classifiers.model import Model
from proxy.classifiers.tokens import MARKED
from proxy.findings import Code, Effect, Finding
from proxy.i18n import N_
from proxy.stages import self_taught
from proxy.stages.base import Case
from proxy.stages.learning import LearningStage, capped, features_of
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

_OWN_HITS, _USUAL_THRESHOLD = 3.5, 1.6  # A higher threshold must not undo a user's corrections.
_WORDS_SHOWN, _MARKED_SHOWN = 6, 2
# Users see the evidence, and a Received field can name even a blind copy's recipient.
_MAY_NAME_RECIPIENTS = ("to:", "cc:", "received:")
_SPELLING_LENGTH = 40


class BayesStage(LearningStage):
    """Judges a mail by the site's token counts, and by each user's own model."""

    name = "bayes"
    codes = (BAYES_SPAM, BAYES_HAM, BAYES_OWN_SPAM, BAYES_OWN_HAM, BAYES_UNTRAINED)
    _is_classic = False

    @property
    def _alone(self) -> bool:
        """Whether Bayes judges without the SVM."""
        stages = self.site.settings.stages
        return "svm" in (*stages.off, *stages.log_only)

    def inspect(self, case: Case) -> Iterable[Finding]:
        features, model = features_of(case), self.site.model.current
        if not (judge := model and model.judge_of(features.script)):
            return [BAYES_UNTRAINED.found(self.site.model.class_counts.lack(features.script), 0)]
        findings = self._classify(judge, features, None)
        if judge is model:
            return findings
        # Beside a self-taught SVM, Bayes only shows the words: their hits would pass its limits.
        most = self_taught.MOST_HITS_ALONE if self._alone or self._is_classic else 0
        return [replace(each, hits=max(-most, min(each.hits, most))) for each in findings]

    async def personalise(
        self, case: Case, user: Profile, findings: Sequence[Finding]
    ) -> Iterable[Finding]:
        if not (blend := await self.blend_for(case, user)):
            return findings
        features, model = features_of(case), self.site.model.current
        if blend.bayes_weight:
            own = blend.model.table.look_up(features.tokens)
            if model and model.judges(features.script):
                findings = self._classify(model, features, (own, blend.bayes_weight))
            else:
                odds = bayes.log_odds(bayes.probabilities(own))
                alone = self._finding(features, odds, calibration.USUAL_ALONE, 1)
                findings = [replace(alone, hits=alone.hits * blend.bayes_weight)]
        weight = blend.similarity_weight
        findings = [replace(each, hits=each.hits * (1 - weight)) for each in findings]
        if similar := weight and blend.similarity:
            threshold = case.policy_of(user).spam_threshold
            size = _OWN_HITS * max(1, threshold / _USUAL_THRESHOLD)
            code, hits = (BAYES_OWN_SPAM, size) if similar.is_spam else (BAYES_OWN_HAM, -size)
            findings.append(_found(code, features, similar.reasons, hits * weight, similar.kind))
        return findings

    def _classify(
        self, model: Model, features: Features, own: PersonalCounts | None
    ) -> list[Finding]:
        tokens = features.tokens
        if own:
            odds = bayes.log_odds(blended(bayes.probabilities, model.look_up(tokens), own))
        else:
            odds = model.log_odds(tokens)
        # The SVM gives way to a user's own model, and Bayes takes over that share.
        share = 1 if self._alone else own[1] if own else 0
        finding = self._finding(features, odds, model.calibrations[features.script].bayes, share)
        kind = bayes.kind_of(model.look_up(tokens), model.kinds) if model.kinds else None
        return [capped(replace(finding, kind=kind), model, features)]

    def _finding(
        self, features: Features, odds: Array, scale: Calibration, share: float
    ) -> Finding:
        log_odds = scale.log_odds(bayes.score(odds))
        return bayes_finding(features, odds, log_odds > 0, self._hits(log_odds, share))

    def _hits(self, log_odds: float, share: float) -> float:
        """The hits, where `share` is 1 if Bayes judges alone, and 0 if it follows the SVM."""
        as_second_tier = calibration.second_tier_hits(log_odds)
        return share * calibration.hits(log_odds) + (1 - share) * as_second_tier


def bayes_finding(features: Features, odds: Array, is_spam: bool, hits: float) -> Finding:
    """The finding for a result, with the words that decided as its evidence."""
    code, sign = (BAYES_SPAM, 1) if is_spam else (BAYES_HAM, -1)
    return _found(code, features, sign * odds, hits)


def _found(
    code: Code, features: Features, odds: Array, hits: float, kind: str | None = None
) -> Finding:
    """A finding that shows the strongest words of the text, then the strongest other tokens."""
    split = int(features.tokens.searchsorted(MARKED))
    words = odds[:split].argsort()[: -_WORDS_SHOWN - 1 : -1]
    marked = odds[split:].argsort()[: -_MARKED_SHOWN - 1 : -1] + split
    shown = [i for i in (*words, *marked) if odds[i] > 0]
    tokenizer = features.tokenizer
    spellings = tokenizer.spellings(features.tokens.take(shown)) if tokenizer else ()
    harmless = [each for each in spellings if not each.startswith(_MAY_NAME_RECIPIENTS)]
    tokens = [spelling[:_SPELLING_LENGTH] for spelling in harmless]
    gist = ", ".join(token for token in tokens if ":" not in token)
    return code.found(", ".join(tokens), hits, kind, gist=gist)
