"""Classic naive Bayes, and Graham's variant of it."""

import math

import numpy as np

from proxy.classifiers.arrays import Array, Hashes, locate
from proxy.classifiers.bayes import HAM, SPAM, PersonalCounts, TokenCounts, blended
from proxy.classifiers.classic import ClassicModel
from proxy.settings.learning import Classic

_UNKNOWN = 0.4
_SUREST = 0.99  # Or one token never seen in good mail would decide alone.
_GRAHAM_TOKENS = 15
_STEADY_CORRECTIONS = 50


def prior_of(settings: Classic, model: ClassicModel, corrections: tuple[int, int]) -> float:
    """P(spam). `corrections` counts the mails that users have marked as good, and as spam."""
    if settings.prior == "corrections":
        rescued, reported = corrections
        return (reported + _STEADY_CORRECTIONS) / (rescued + reported + 2 * _STEADY_CORRECTIONS)
    if settings.prior == "tokens":
        totals = model.token_totals
        return float(totals[SPAM] / totals.sum()) if totals.all() and len(totals) else 0.5
    return settings.prior


def token_odds(
    settings: Classic,
    model: ClassicModel,
    tokens: Hashes,
    seen: TokenCounts,
    prior: float,
    own: PersonalCounts | None = None,
) -> Array:
    """The log odds of each token; zero for one that the method does not count."""
    graham = settings.method != "bayes"

    def chances_of(side: TokenCounts) -> Array:
        spam, ham = side.rates[:, SPAM] * prior, side.rates[:, HAM] * (1 - prior)
        unknown = np.full(len(tokens), _UNKNOWN if graham else 0.5)
        known: Array = np.divide(spam, spam + ham, out=unknown, where=spam + ham > 0)
        return known.clip(1 - _SUREST, _SUREST)

    chances = blended(chances_of, seen, own)
    odds: Array = np.log(chances / (1 - chances))
    if settings.words and len(model.words):
        odds[~locate(model.words, tokens)[1]] = 0
    if graham:
        # Of equally strong tokens, those seen more often are taken.
        order = np.lexsort((-seen.rates[:, :2] @ (1 - prior, prior), -np.abs(odds).round(9)))
        odds[order[_GRAHAM_TOKENS:]] = 0
    return odds


def margin(settings: Classic, odds: Array) -> float:
    """How far the mail's log odds are above the threshold's."""
    return float(odds.sum()) - math.log(settings.threshold / (1 - settings.threshold))
