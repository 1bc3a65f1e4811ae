"""Fits the shape model to labelled collections of mail."""

from collections import Counter
from collections.abc import AsyncIterator, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from proxy.classifiers.arrays import Array
from proxy.formats.sources import SavedMail
from proxy.pipeline.runner import Pipeline
from proxy.stages import shape
from proxy.stages.shape.features import FEATURES, Family
from proxy.stages.shape.model import FAMILY_CAP, ShapeModel, Term

_FEWEST_FIRINGS = 15
_FULL_SIZE = 200
"""A collection of this many mails counts as much as any larger one."""
_COST_OF_FALSE_ALARM = 3
_MOST_WEIGHT = 3.0
_MOST_WEIGHT_IF_FREE = 0.3
_LEAST_WEIGHT = 0.1
_MOST_OTHER_SCORE = 1.6
_PRIOR_SHARE = 0.4
_PRIOR_STRENGTH = 0.003
_RATE_FLOOR = 0.005
_CAP_SHARPNESS = 4


class Observation(NamedTuple):
    """What the fit needs of one mail."""

    collection: str
    is_spam: bool
    terms: frozenset[Term]
    other_score: float
    """The score that the other stages gave it."""


async def observe(
    pipeline: Pipeline, collection: str, mails: Iterable[SavedMail]
) -> AsyncIterator[Observation]:
    for mail in mails:
        result = await pipeline.scan(mail.raw)
        terms = frozenset(shape.terms_of(result.case) or ())
        others = (r.points for r in result.overall.reasons if r.stage != shape.ShapeStage.name)
        yield Observation(collection, mail.label == "spam", terms, sum(others))


def fit(mails: Sequence[Observation]) -> ShapeModel:
    """Logistic regression on top of the other stages' score, with no weight below zero."""
    firings = Counter(term for mail in mails for term in mail.terms)
    terms = sorted(term for term, count in firings.items() if count >= _FEWEST_FIRINGS)
    present = np.array([[term in mail.terms for term in terms] for mail in mails], float)
    in_family = np.array([[term.family is each for each in Family] for term in terms], float)
    in_family = in_family.reshape(len(terms), len(Family))
    is_spam = np.array([mail.is_spam for mail in mails])
    others = np.clip([mail.other_score for mail in mails], 0, _MOST_OTHER_SCORE)
    importance = _importance(mails, is_spam)
    prior = _prior(mails, present, importance * is_spam)

    def loss_and_gradient(values: Array) -> tuple[float, Array]:
        sums = present @ (in_family * values[1:, None])
        # A smooth cap has a gradient, which the model's own sharp one lacks.
        excess = _CAP_SHARPNESS * (sums - FAMILY_CAP)
        capped = sums - np.logaddexp(0, excess) / _CAP_SHARPNESS
        log_odds = values[0] + capped.sum(axis=1) + shape.LOG_ODDS_OF_A_HIT * others
        errors, drift = importance * (expit(log_odds) - is_spam), values[1:] - prior
        loss = importance @ (np.logaddexp(0, log_odds) - is_spam * log_odds)
        slopes = (present.T @ (expit(-excess) * errors[:, None]) * in_family).sum(axis=1)
        gradient = np.append(errors.sum(), slopes + _PRIOR_STRENGTH * drift)
        return loss + _PRIOR_STRENGTH / 2 * drift @ drift, gradient

    bounds = [(None, None), *((0, _most_weight(term)) for term in terms)]
    best = minimize(loss_and_gradient, np.zeros(len(bounds)), jac=True, bounds=bounds).x
    intercept, *weights = (round(value, 2) for value in best.tolist())
    kept = {term: w for term, w in zip(terms, weights, strict=True) if w >= _LEAST_WEIGHT}
    return ShapeModel(intercept, kept)


def _importance(mails: Sequence[Observation], is_spam: Array) -> Array:
    """Each mail's share in the loss, such that no large collection drowns the others."""
    sizes = Counter((mail.collection, mail.is_spam) for mail in mails)
    size = np.array([sizes[mail.collection, mail.is_spam] for mail in mails])
    shares: Array = np.minimum(size, _FULL_SIZE) / size
    shares[is_spam] /= shares[is_spam].sum()
    shares[~is_spam] *= _COST_OF_FALSE_ALARM / shares[~is_spam].sum()
    return shares


def _prior(mails: Sequence[Observation], present: Array, spam_shares: Array) -> Array:
    """What each term is worth alone, judged harshly by the good collection that shows it most.

    Drawn towards this, a term keeps some weight even where others explain the same spam. That
    carries over to new campaigns better than weights that are drawn towards zero.
    """
    good = np.array([None if mail.is_spam else mail.collection for mail in mails])
    collections = [present[good == name] for name in sorted(set(good) - {None})]
    rates = np.array([each.mean(axis=0) for each in collections])
    good_rate = (rates.max(axis=0) + rates.mean(axis=0)) / 2
    ratio = (spam_shares @ present + _RATE_FLOOR) / (good_rate + _RATE_FLOOR)
    prior: Array = _PRIOR_SHARE * np.maximum(0, np.log(ratio))
    return prior


def _most_weight(term: Term) -> float:
    is_free = term.name in FEATURES and FEATURES[term.name].is_free_to_avoid
    return _MOST_WEIGHT_IF_FREE if is_free else _MOST_WEIGHT
