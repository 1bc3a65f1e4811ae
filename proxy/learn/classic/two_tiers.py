"""An RBF C-SVC on keyword counts, and keyword scores for the mail near its boundary."""

from collections.abc import Iterable

import numpy as np

from proxy.learn.arrays import Array, Hashes, locate
from proxy.learn.classic import ClassicModel
from proxy.learn.features import Features
from proxy.settings.classic import Band, Formula


def keyword_counts(keywords: Hashes, features: Features) -> Array:
    places, known = locate(keywords, features.tokens)
    counts = np.zeros(len(keywords), np.float32)
    counts[places[known]] = features.counts[known]
    return counts


def scaled(counts: Array) -> Array:
    """To one length, or a long mail would be far from every support vector."""
    damped = np.log1p(counts)
    unit: Array = damped / np.sqrt(np.square(damped).sum(axis=-1, keepdims=True) + 1)
    return unit


def decision(model: ClassicModel, features: Features) -> float:
    gamma, intercept = model.kernel
    distances = np.square(model.support - scaled(keyword_counts(model.keywords, features))).sum(1)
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


def lead(formula: Formula, scores: Array) -> float:
    """The spam keywords' total, less the good keywords'."""
    join = np.prod if formula.startswith("product") else np.sum
    spam, ham = (float(join(t)) if len(t) else 0 for t in (scores[scores > 0], -scores[scores < 0]))
    return spam - ham
