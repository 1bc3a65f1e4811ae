"""An RBF C-SVC on keywords, and Bayes for the mail near its boundary."""

from collections.abc import Iterable

import numpy as np

from proxy.classifiers.arrays import Array, Hashes, locate
from proxy.classifiers.classic import ClassicModel
from proxy.classifiers.features import Features
from proxy.settings.learning import Band, Formula


def vector(keywords: Hashes, features: Features) -> Array:
    """The keywords that a mail has, scaled so that a long mail is not far from all others.

    Each counts once: on held-out mail, its number of occurrences misled more than it helped.
    """
    present = locate(features.tokens, keywords)[1]
    unit: Array = present / np.sqrt(np.float32(np.count_nonzero(present) + 1))
    return unit


def decision(model: ClassicModel, features: Features) -> float:
    gamma, intercept = model.kernel
    distances = np.square(model.support - vector(model.keywords, features)).sum(1)
    return float(model.coefficients @ np.exp(-gamma * distances) + intercept)


def is_doubtful(model: ClassicModel, band: Band, value: float) -> bool:
    bands: dict[Band, Iterable[float]] = {
        "wide": (-1, 1),
        "narrow": (-0.5, 0.5),
        "maximum": model.wrong_values[:2],
        "average": model.wrong_values[2:],
    }
    low, high = bands[band]
    return bool(low < value < high)


def token_scores(model: ClassicModel, formula: Formula, features: Features) -> Array:
    """Each token's term: positive for a spam keyword, negative for a good one, else zero."""
    places, known = locate(model.keywords, features.tokens)
    scores: Array = model.keyword_scores[places] * known
    return scores * features.counts if formula.endswith("_counts") else scores


def margin(formula: Formula, scores: Array) -> float:
    """The spam keywords' total, less the good keywords'."""
    join = np.prod if formula.startswith("product") else np.sum
    spam, ham = (float(join(t)) if len(t) else 0 for t in (scores[scores > 0], -scores[scores < 0]))
    return spam - ham


def with_first_tier(model: ClassicModel, decision_value: float, graham_margin: float) -> float:
    """The log odds of spam, where Bayes takes the decision value as its prior."""
    if not len(model.tier_weights):
        return graham_margin
    return float(model.tier_weights @ (decision_value, graham_margin, 1))
