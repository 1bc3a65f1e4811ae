"""From a classifier's raw score to log odds, and from those to hits."""

import math
from typing import NamedTuple

import numpy as np

from proxy.classifiers.arrays import Array

_HITS_PER_LOG_ODDS = 0.75
_BAYES_SHARE = 0.1
_SLIGHT_LOG_ODDS = 1.2
_SLIGHT_SLOPE, _SURE_SLOPE = 0.2, 1.3
_SPAM_KNEE, _HAM_KNEE = 10.0, 2.0
_DOUBTFUL_MAILS = 40
_LEAST_TRUST = 0.6


class Calibration(NamedTuple):
    """Platt scaling: a straight line from a raw score to log odds."""

    slope: float
    offset: float

    def log_odds(self, score: float) -> float:
        """The log odds of spam, if both classes were equally common."""
        return self.slope * score + self.offset


USUAL_SVM = Calibration(8.5, 0.0)
USUAL_BAYES = Calibration(0.5, 1.0)
USUAL_ALONE = Calibration(0.4, 0.0)
"""A cautious calibration, for a user's own Bayes where the site has no model."""


def fit(scores: Array, is_spam: Array, usual: Calibration) -> Calibration:
    """Platt's logistic fit to held-out scores, drawn to the usual values while mail is scarce."""
    spams = int(is_spam.sum())
    hams = len(is_spam) - spams
    if not spams or not hams:
        return usual
    weights = np.where(is_spam, 1 / spams, 1 / hams) * 2 * spams * hams / (spams + hams)
    inputs = np.column_stack((scores, np.ones(len(scores))))
    prior = np.array(usual)
    stiffness = np.diag([(3 / usual.slope) ** 2, 1.0])
    fitted = np.zeros(2)  # From here Newton's method does not overshoot.
    for _ in range(30):
        chances = 0.5 + 0.5 * np.tanh(inputs @ fitted / 2)
        gradient = inputs.T @ (weights * (chances - is_spam)) + stiffness @ (fitted - prior)
        curvature = (inputs.T * weights * chances * (1 - chances)) @ inputs + stiffness
        fitted -= np.linalg.solve(curvature, gradient)
    # A small sample lacks whole sorts of mail, which holding some of it out cannot show.
    trust = max(_LEAST_TRUST, min(spams, hams) / (min(spams, hams) + _DOUBTFUL_MAILS))
    return Calibration(trust * max(0.0, float(fitted[0])), trust * float(fitted[1]))


def hits(log_odds: float) -> float:
    """The hits for these log odds.

    A slight suspicion counts little, since the other stages' findings are added to it and rest
    on much the same facts. Confidence in good mail is soon damped, since phishing imitates it.
    """
    if log_odds < 0:
        return -_damped(-log_odds * _HITS_PER_LOG_ODDS, _HAM_KNEE)
    slight = min(log_odds, _SLIGHT_LOG_ODDS)
    return _damped(slight * _SLIGHT_SLOPE + (log_odds - slight) * _SURE_SLOPE, _SPAM_KNEE)


def first_tier_hits(svm_log_odds: float) -> float:
    return hits((1 - _BAYES_SHARE) * svm_log_odds)


def second_tier_hits(bayes_log_odds: float) -> float:
    """At most one hit either way, so that Bayes decides only the mail near the threshold."""
    return math.tanh(_BAYES_SHARE * _HITS_PER_LOG_ODDS * bayes_log_odds)


def _damped(size: float, knee: float) -> float:
    return size if size <= knee else knee + math.log1p(size - knee)
