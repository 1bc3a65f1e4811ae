"""Chooses words and keywords by information gain."""

from collections.abc import Sequence

import numpy as np

from proxy.classifiers import tokens
from proxy.classifiers.arrays import Array, Hashes
from proxy.classifiers.bayes import HAM, SPAM, TokenTable
from proxy.classifiers.samples import Sample

_KEYWORDS_A_CLASS = 100
_KEYWORDS_A_ROUND = 5
_LEAST_MAILS = 3
_WEIGHT_LEFT = 0.6


def informative_words(table: TokenTable, count: int) -> Hashes:
    """The words with the most information gain, sorted."""
    words = np.flatnonzero(table.tokens < tokens.MARKED)
    left = _entropy_left(table.counts[words, :2], table.mails[:2])
    return np.sort(table.tokens[words[left.argsort(kind="stable")[:count]]])


def keywords(samples: Sequence[Sample], *, independent: bool) -> Hashes:
    """The sorted keywords, chosen script by script so that no language takes them all."""
    chosen = [np.zeros(0, np.uint32)]
    for script in {each.features.script for each in samples}:
        of_script = [each for each in samples if each.features.script == script]
        if len({each.is_spam for each in of_script}) == 2:
            chosen.append(_keywords_in_rounds(of_script, independent))
    return np.unique(np.concatenate(chosen))


def _keywords_in_rounds(samples: Sequence[Sample], independent: bool) -> Hashes:
    """Choose a few keywords at a time, giving less weight to the mails that they cover.

    The hundred best, taken at once, would all tell of the same few campaigns and mailing lists.
    """
    candidates, places, mails = _occurrences(samples)
    classes = np.array([each.is_spam for each in samples], int)
    cells = 2 * places + classes[mails]

    def rates_under(weights: Array) -> Array:
        sums = np.bincount(cells, weights[mails], 2 * len(candidates)).reshape(-1, 2)
        rates: Array = sums / np.bincount(classes, weights)
        return rates

    weights = np.ones(len(samples))
    usual = rates_under(weights)
    typical = usual[:, ::-1] == 0 if independent else usual > usual[:, ::-1]
    taken = np.zeros(len(candidates), bool)
    for _ in range(_KEYWORDS_A_CLASS // _KEYWORDS_A_ROUND):
        rates = rates_under(weights)
        order = _entropy_left(rates, np.ones(2)).argsort(kind="stable")
        for own, other in ((HAM, SPAM), (SPAM, HAM)):
            eligible = typical[:, own] & (rates[:, own] > rates[:, other]) & ~taken
            best = order[eligible[order]][:_KEYWORDS_A_ROUND]
            taken[best] = True
            covered = mails[np.isin(cells, 2 * best + own)]
            weights *= _WEIGHT_LEFT ** np.bincount(covered, minlength=len(samples))
    chosen: Hashes = candidates[taken]
    return chosen


def _occurrences(samples: Sequence[Sample]) -> tuple[Hashes, Array, Array]:
    """The candidate keywords, and for each occurrence the index of its keyword and its mail."""
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    each_mails = [each.features.tokens for each in samples]
    every = np.concatenate(each_mails)
    mails = np.arange(len(samples)).repeat([len(each) for each in each_mails])
    seen, counts = np.unique(every, return_counts=True)
    stop_words = tokens.hashes_of_words(ENGLISH_STOP_WORDS)
    candidates = np.setdiff1d(seen[counts >= _LEAST_MAILS], stop_words)
    wanted = np.isin(every, candidates)
    return candidates, candidates.searchsorted(every[wanted]), mails[wanted]


def _entropy_left(present: Array, totals: Array) -> Array:
    """The conditional entropy of the class, given each token. Less means more gain."""
    return _entropy(present) + _entropy(np.maximum(totals - present, 0))


def _entropy(mails: Array) -> Array:
    """The entropy of each row's classes, times its number of mails."""
    shares = mails / np.maximum(mails.sum(axis=1, keepdims=True), 1e-300)
    entropy: Array = -(mails * np.log(np.maximum(shares, 1e-300))).sum(axis=1)
    return entropy
