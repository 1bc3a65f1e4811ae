"""A linear SVM on character n-grams and words.

Each feature is scaled by its log-count ratio (Wang and Manning, ACL 2012) and by its inverse
document frequency (IDF), so that what all spam shares with newsletters counts little. The header's
grams, the text's grams and the words are normalised apart, as three blocks. The L2-loss problem is
solved by dual coordinate descent (Hsieh and others, ICML 2008), which reads one sample at a time.
So training needs no matrix in memory, and a correction is one more step of the same kind.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proxy.classifiers import grams
from proxy.classifiers.arrays import Array
from proxy.classifiers.features import Features
from proxy.classifiers.samples import Corpus, CorpusEntry
from proxy.classifiers.scripts import IDEOGRAPHIC
from proxy.classifiers.tokens import MARKED

_COST = 10.0  # C in the papers.
_MAX_CLASS_WEIGHT = 10
_WORD_FEATURES = 1 << 18
_FEATURES = grams.SIZE + _WORD_FEATURES
_BLOCK_SHARES, _BLOCK_SHARES_WITHOUT_WORDS = (0.35, 0.35, 0.3), (0.4, 0.6, 0.0)
_NORM_PADDING = 10.0  # Added to a block's squared norm, so that a few features cannot fill it.
_MIN_RATIO, _MIN_IDF = 0.25, 0.8
_UNSEEN_RATIO = 0.75  # This lets a correction learn the words of a new campaign.
# There are thousands of ideographs, so most pairs of them are rare, and that says little.
_IDF_POWER, _IDEOGRAPHIC_IDF_POWER = 3, 1
_EPOCHS = 4  # Every second one visits only the support vectors.


@dataclass(frozen=True)
class Svm:
    """The trained SVM."""

    weights: Array
    """Each feature's weight, with the feature's scale multiplied in."""
    squared_scales: Array
    block_shares: Array
    """Each block's share of a mail's squared norm."""

    @classmethod
    def from_stored(cls, cells: Array, shares: Array | None) -> "Svm":
        """The inverse of `stored`. A model of format 2 has no shares, and no weights for words."""
        if shares is None:
            cells = np.pad(cells, (0, _WORD_FEATURES))
            shares = np.array(_BLOCK_SHARES_WITHOUT_WORDS)
        return cls(cells.real, cells.imag, shares)

    def stored(self) -> dict[str, Array]:
        """The arrays as the model's file holds them."""
        return {"cells": _pairs(self.weights, self.squared_scales), "shares": self.block_shares}

    def margin(self, mail: Features) -> float:
        """The decision value: about 1 or more for spam, and -1 or less for good mail."""
        return self._evaluate(mail)[0]

    def add(self, mail: Features, coefficient: float) -> None:
        """Add a multiple of the mail's vector to the weights. Its margin rises by about as much."""
        self._add(self._evaluate(mail)[1], coefficient)

    def descend(self, mail: Features, is_spam: bool, alpha: float, cost: float) -> float:
        """Take one step of coordinate descent on a sample's alpha, and return the new alpha."""
        margin, blocks = self._evaluate(mail)
        y, diagonal = (1 if is_spam else -1), 0.5 / cost
        gradient = y * margin - 1 + diagonal * alpha
        new_alpha = max(0.0, alpha - gradient / (1 + diagonal))
        if new_alpha != alpha:
            self._add(blocks, y * (new_alpha - alpha))
        return new_alpha

    def _evaluate(self, mail: Features) -> tuple[float, list[tuple[Array, float]]]:
        """The mail's margin, and each block's indices with the factor that normalises it."""
        indices = _indices_of(mail)
        text, words = indices.searchsorted((grams.TEXT_START, grams.SIZE))
        blocks = indices[:text], indices[text:words], indices[words:]
        margin, factors = 0.0, []
        for block, share in zip(blocks, self.block_shares.tolist(), strict=True):
            # Two separate sums would round differently, and change the last digit of some scores.
            sums = complex(_pairs(self.weights[block], self.squared_scales[block]).sum())
            weight, squared_norm = sums.real, sums.imag
            factors.append(math.sqrt(share / (squared_norm + _NORM_PADDING)))
            margin += weight * factors[-1]
        return margin, list(zip(blocks, factors, strict=True))

    def _add(self, blocks: list[tuple[Array, float]], coefficient: float) -> None:
        for block, factor in blocks:
            self.weights[block] += self.squared_scales[block] * (coefficient * factor)


def train(corpus: Corpus, entries: Sequence[CorpusEntry]) -> tuple[Svm, list[float]]:
    """The SVM, and each sample's alpha."""
    squared_scales = _scales(corpus, entries) ** 2
    svm = Svm(np.zeros_like(squared_scales), squared_scales, np.array(_BLOCK_SHARES))
    costs, alphas = _balanced_costs(entries), [0.0] * len(entries)
    shuffler = np.random.default_rng(0)  # The same samples must give the same model.
    for epoch in range(_EPOCHS):
        visited = np.flatnonzero(alphas) if epoch % 2 else np.arange(len(entries))
        for i in shuffler.permutation(visited).tolist():
            mail = corpus.features(entries[i])
            alphas[i] = svm.descend(mail, entries[i].is_spam, alphas[i], costs[i])
    return svm, alphas


def _pairs(weights: Array, squared_scales: Array) -> Array:
    """Both arrays interleaved, in the type that the model's file gives to pairs of numbers."""
    pairs = np.empty(len(weights), np.complex64)
    pairs.real, pairs.imag = weights, squared_scales
    return pairs


def _indices_of(mail: Features) -> Array:
    """The sorted indices of a mail's features: the header's grams, the text's, and the words."""
    words = mail.tokens[: mail.tokens.searchsorted(MARKED)] // (MARKED // _WORD_FEATURES)
    return np.concatenate((mail.grams, words + grams.SIZE), dtype=np.intp)


def _scales(corpus: Corpus, entries: Sequence[CorpusEntry]) -> Array:
    """Each feature's IDF, times the square of its log-count ratio."""
    in_ham, in_spam, in_ideographic = np.zeros((3, _FEATURES), np.float32)
    for entry in entries:
        indices = _indices_of(corpus.features(entry))
        np.add.at(in_spam if entry.is_spam else in_ham, indices, np.float32(1))
        if entry.script in IDEOGRAPHIC:
            np.add.at(in_ideographic, indices, np.float32(1))
    scales = _idf(in_ham + in_spam, in_ideographic, len(entries))
    mails, smoothing = Counter(entry.is_spam for entry in entries), 1 / max(1, len(entries))
    unseen = in_ham + in_spam == 0
    for rates, is_spam in ((in_ham, False), (in_spam, True)):  # In place: each takes 5 MB.
        np.log(rates / max(1, mails[is_spam]) + smoothing, out=rates)
    ratios = np.abs(in_spam - in_ham, out=in_spam) + _MIN_RATIO
    ratios[unseen] = _UNSEEN_RATIO
    scales *= np.square(ratios, out=ratios)
    return scales


def _idf(in_any: Array, in_ideographic: Array, mails: int) -> Array:
    """Each feature's IDF, scaled to at most 1 and raised to a power. It overwrites `in_any`."""
    powers = in_ideographic / in_any.clip(1) * (_IDEOGRAPHIC_IDF_POWER - _IDF_POWER) + _IDF_POWER
    idf: Array = np.log((mails + 1) / (in_any + 1), out=in_any)
    idf += _MIN_IDF
    idf /= math.log(mails + 1) + _MIN_IDF
    idf **= powers
    return idf


def _balanced_costs(entries: Sequence[CorpusEntry]) -> list[float]:
    """Each sample's C, such that the two classes weigh the same within each script."""
    classes = Counter((entry.script, entry.is_spam) for entry in entries)
    scripts = Counter(entry.script for entry in entries)
    weights = (scripts[each.script] / 2 / classes[each.script, each.is_spam] for each in entries)
    return [_COST * min(weight, _MAX_CLASS_WEIGHT) for weight in weights]
