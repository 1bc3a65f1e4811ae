"""A linear SVM on character n-grams.

Each gram is scaled by how unevenly it falls on the two classes (Wang and Manning, ACL 2012) and by
how rare it is, so that what all spam shares with newsletters counts little. Header and text are
each brought to one length. It is solved by dual coordinate descent (Hsieh and others, ICML 2008),
which reads one example at a time. So training needs no matrix in memory, and a correction is one
more step of the same kind.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proxy.learn.arrays import Array, Hashes
from proxy.learn.examples import Corpus, Entry
from proxy.learn.grams import SIZE, text_start

COST = 10.0
_LEAST_UNEVENNESS, _LEAST_RARITY = 0.25, 0.8
_HEAD_SHARE = 0.4
_PADDING = 10.0  # Added to a part's squared length, so a few grams do not speak for a whole.
_MAX_BOOST = 10  # An example of a small class counts for no more than so many.
_ROUNDS = (True, False, True, False)  # Whether a round visits every example.


@dataclass(frozen=True)
class Svm:
    cells: Array
    """For each gram its weight, with its scale multiplied in, and its squared scale.

    They are the two parts of a complex number, so that one trip to memory fetches both.
    """

    def margin(self, grams: Hashes) -> float:
        """About 1 or more for spam like the learnt, and -1 or less for good mail."""
        return _weigh(self.cells.take(grams, mode="wrap"), text_start(grams))[0]

    def push(self, grams: Hashes, step: float) -> None:
        """Raise this mail's margin by about `step`, and that of others as far as they are alike."""
        cells, split = self.cells.take(grams, mode="wrap"), text_start(grams)
        _, head_factor, text_factor = _weigh(cells, split)
        cells.real[:split] += cells.imag[:split] * (step * head_factor)
        cells.real[split:] += cells.imag[split:] * (step * text_factor)
        self.cells[grams] = cells

    def step(self, grams: Hashes, is_spam: bool, pull: float, cost: float = COST) -> float:
        """Fit one example, given the pull that it has had on the weights. Returns its new pull."""
        sign, slack = (1 if is_spam else -1), 0.5 / cost
        gradient = sign * self.margin(grams) - 1 + slack * pull
        new_pull = max(0.0, pull - gradient / (1 + slack))
        if new_pull != pull:
            self.push(grams, sign * (new_pull - pull))
        return new_pull


def train(corpus: Corpus, entries: Sequence[Entry]) -> tuple[Svm, list[float]]:
    """The SVM, and each example's pull on it."""
    svm = Svm(_squared_scales(corpus, entries) * np.complex64(1j))
    costs = _balanced_costs(entries)
    pulls = [0.0] * len(entries)
    shuffler = np.random.default_rng(0)  # The same examples must give the same model.
    for visits_all in _ROUNDS:
        visited = np.arange(len(entries)) if visits_all else np.flatnonzero(pulls)
        for i in shuffler.permutation(visited).tolist():
            pulls[i] = svm.step(corpus.grams(entries[i]), entries[i].is_spam, pulls[i], costs[i])
    return svm, pulls


def _weigh(cells: Array, split: int) -> tuple[float, float, float]:
    """A mail's margin, and the factors that bring its header and its text to their lengths."""
    head, text = complex(np.add.reduce(cells[:split])), complex(np.add.reduce(cells[split:]))
    head_factor = math.sqrt(_HEAD_SHARE / (head.imag + _PADDING))
    text_factor = math.sqrt((1 - _HEAD_SHARE) / (text.imag + _PADDING))
    return head.real * head_factor + text.real * text_factor, head_factor, text_factor


def _squared_scales(corpus: Corpus, entries: Sequence[Entry]) -> Array:
    seen = np.zeros((2, SIZE), np.float32)
    for entry in entries:
        np.add.at(seen[int(entry.is_spam)], corpus.grams(entry), np.float32(1))
    mails = Counter(entry.is_spam for entry in entries)
    # In place, since each array takes megabytes.
    rarity = seen.sum(axis=0, initial=1)
    np.log(np.divide(len(entries) + 1, rarity, out=rarity), out=rarity)
    rarity += _LEAST_RARITY
    rarity /= math.log(len(entries) + 1) + _LEAST_RARITY  # So that the rarest is 1 on any site.
    seen /= np.array([[max(1, mails[False])], [max(1, mails[True])]], np.float32)
    seen += 2 / max(1, len(entries))
    ham, unevenness = np.log(seen, out=seen)
    unevenness -= ham
    np.abs(unevenness, out=unevenness)
    unevenness += _LEAST_UNEVENNESS
    rarity *= unevenness
    scales = np.square(rarity, out=rarity)
    squares: Array = np.square(scales, out=scales)
    return squares


def _balanced_costs(entries: Sequence[Entry]) -> list[float]:
    """Within each script, the two classes weigh the same."""
    classes = Counter((entry.script, entry.is_spam) for entry in entries)
    scripts = Counter(entry.script for entry in entries)
    boosts = (scripts[each.script] / 2 / classes[each.script, each.is_spam] for each in entries)
    return [COST * min(boost, _MAX_BOOST) for boost in boosts]
