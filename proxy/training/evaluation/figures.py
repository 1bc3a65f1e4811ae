"""From scores and labels to rates, with their 95% intervals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from proxy.classifiers.arrays import Array
from proxy.classifiers.precision import wilson_interval

_Z = 1.96
_RESAMPLES = 400
_ALARM_RATES = (0, 0.001, 0.005, 0.01)


class Prediction(NamedTuple):
    """How one mail was judged."""

    is_spam: bool
    score: float
    flagged: bool
    points: Mapping[str, float]
    """The score, by stage."""


class Rate(NamedTuple):
    """A rate and its 95% interval."""

    value: float
    low: float
    high: float


class OperatingPoint(NamedTuple):
    """What a threshold would have given."""

    threshold: float
    false_alarms: float
    recall: float


@dataclass(frozen=True)
class Figures:
    """The counts and rates of one run."""

    spam: int
    ham: int
    caught: int
    alarms: int
    rates: dict[str, Rate]

    def as_dict(self) -> dict[str, Any]:
        return {
            "spam": self.spam,
            "ham": self.ham,
            "spam_flagged": self.caught,
            "ham_flagged": self.alarms,
            **{name: rate.value for name, rate in self.rates.items()},
            "intervals": {name: [rate.low, rate.high] for name, rate in self.rates.items()},
        }


def figures_of(results: Sequence[Prediction]) -> Figures:
    """The figures for these results, which must hold both classes."""
    ham, spam = scores_by_class(results)
    caught = sum(each.flagged for each in results if each.is_spam)
    alarms = sum(each.flagged for each in results if not each.is_spam)
    rates = {
        "precision": _wilson(caught, caught + alarms),
        "recall": _wilson(caught, len(spam)),
        "false_alarms": _wilson(alarms, len(ham)),
        "accuracy": _wilson(caught + len(ham) - alarms, len(results)),
        "one_minus_auc": _bootstrapped(ham, spam),
    }
    return Figures(len(spam), len(ham), caught, alarms, rates)


def choices(results: Sequence[Prediction]) -> list[OperatingPoint]:
    """For a few rates of false alarms, the lowest threshold that stays within it."""
    ham, spam = scores_by_class(results)
    highest_kept = {float(ham[-1 - int(rate * len(ham))]) for rate in _ALARM_RATES}
    thresholds = {max(1, math.floor(round(score * 100, 6)) + 1) / 100 for score in highest_kept}
    return [
        OperatingPoint(each, float((ham >= each).mean()), float((spam >= each).mean()))
        for each in sorted(thresholds, reverse=True)
    ]


def without_stage(results: Sequence[Prediction], stage: str, threshold: float) -> list[Prediction]:
    scores = (round(each.score - each.points.get(stage, 0), 6) for each in results)
    return [
        each._replace(score=score, flagged=score >= threshold)
        for each, score in zip(results, scores, strict=True)
    ]


def scores_by_class(results: Sequence[Prediction]) -> tuple[Array, Array]:
    """The sorted scores of good mail, and those of spam."""
    ham, spam = ([r.score for r in results if r.is_spam == wanted] for wanted in (False, True))
    return np.sort(ham), np.sort(spam)


def _wilson(count: int, total: int) -> Rate:
    if not total:
        return Rate(0, 0, 1)
    share = count / total
    low, high = wilson_interval(share, total, _Z)
    return Rate(share, max(0, low), min(1, high))


def _one_minus_auc(sorted_ham: Array, spam: Array) -> float:
    """The chance that a good mail outscores a spam. A tie counts half."""
    wins = sorted_ham.searchsorted(spam, "left") + sorted_ham.searchsorted(spam, "right")
    return float(1 - wins.sum() / (2 * len(sorted_ham) * len(spam)))


def _bootstrapped(ham: Array, spam: Array) -> Rate:
    if ham.max() < spam.min():
        # Every resample would be faultless too. Only so many pairs are independent of each other.
        return _wilson(0, min(len(ham), len(spam)))
    random = np.random.default_rng(0)
    draws = [
        _one_minus_auc(np.sort(random.choice(ham, len(ham))), random.choice(spam, len(spam)))
        for _ in range(_RESAMPLES)
    ]
    low, high = np.quantile(draws, [0.025, 0.975]).tolist()
    return Rate(_one_minus_auc(ham, spam), low, high)
