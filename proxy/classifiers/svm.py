"""A linear SVM on character n-grams and words.

Each feature is scaled by how unevenly it falls on the two classes (Wang and Manning, ACL 2012) and
by how rare it is, so that what all spam shares with newsletters counts little. The header's grams,
the text's grams and the words are each brought to one length. It is solved by dual coordinate
descent (Hsieh and others, ICML 2008), which reads one example at a time. So training needs no
matrix in memory, and a correction is one more step of the same kind.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proxy.classifiers import grams
from proxy.classifiers.arrays import Array, Hashes
from proxy.classifiers.examples import Corpus, Entry
from proxy.classifiers.features import Features
from proxy.classifiers.scripts import IDEOGRAPHIC
from proxy.classifiers.tokens import MARKED

COST = 10.0
_WORD_PLACES = 1 << 18
_SIZE = grams.SIZE + _WORD_PLACES
_STARTS = np.array([grams.TEXT_START, grams.SIZE], np.uint32)  # Of the second and the third part.
_HASHES_A_PLACE = MARKED // np.uint32(_WORD_PLACES)
_SHARES = (0.35, 0.35, 0.3)
_SHARES_WITHOUT_WORDS = (0.4, 0.6, 0.0)
_LEAST_UNEVENNESS, _LEAST_RARITY = 0.25, 0.8
_UNSEEN_UNEVENNESS = 0.75  # So that a correction takes hold of a new campaign's own words.
# There are thousands of ideographs, so most pairs of them are rare, and that says little.
_RARITY_POWER, _IDEOGRAPHIC_RARITY_POWER = 3, 1
_PADDING = 10.0  # Added to a part's squared length, so a few features do not speak for a whole.
_MAX_BOOST = 10  # An example of a small class counts for no more than so many.
_ROUNDS = (True, False, True, False)  # Whether a round visits every example.


@dataclass(frozen=True)
class Svm:
    cells: Array
    """For each feature its weight, with its scale multiplied in, and its squared scale.

    They are the two parts of a complex number, so that one trip to memory fetches both.
    """
    shares: Array
    """Of a mail's squared length, for each of its three parts."""

    @classmethod
    def without_words(cls, cells: Array) -> "Svm":
        """As a model of version 2 has it."""
        return cls(np.pad(cells, (0, _WORD_PLACES)), np.array(_SHARES_WITHOUT_WORDS))

    def margin(self, mail: Features) -> float:
        """About 1 or more for spam like the learnt, and -1 or less for good mail."""
        return self._weigh(_places_of(mail))[0]

    def push(self, mail: Features, step: float) -> None:
        """Raise this mail's margin by about `step`, and that of others as far as they are alike."""
        places = _places_of(mail)
        self._move(places, self._weigh(places)[1], step)

    def step(self, mail: Features, is_spam: bool, pull: float, cost: float = COST) -> float:
        """Fit one example, given the pull that it has had on the weights. Returns its new pull."""
        places = _places_of(mail)
        margin, parts = self._weigh(places)
        sign, slack = (1 if is_spam else -1), 0.5 / cost
        gradient = sign * margin - 1 + slack * pull
        new_pull = max(0.0, pull - gradient / (1 + slack))
        if new_pull != pull:
            self._move(places, parts, sign * (new_pull - pull))
        return new_pull

    def _weigh(self, places: Hashes) -> tuple[float, list[tuple[Array, float]]]:
        """A mail's margin; and each part's cells, with the factor that brings it to its length."""
        cells = self.cells.take(places, mode="wrap")
        text, words = places.searchsorted(_STARTS).tolist()
        pieces = cells[:text], cells[text:words], cells[words:]
        margin, parts = 0.0, []
        for part, share in zip(pieces, self.shares.tolist(), strict=True):
            total = complex(np.add.reduce(part))
            factor = math.sqrt(share / (total.imag + _PADDING))
            margin += total.real * factor
            parts.append((part, factor))
        return margin, parts

    def _move(self, places: Hashes, parts: list[tuple[Array, float]], step: float) -> None:
        for cells, factor in parts:
            cells.real += cells.imag * (step * factor)
        self.cells[places] = np.concatenate([cells for cells, _ in parts])


def train(corpus: Corpus, entries: Sequence[Entry]) -> tuple[Svm, list[float]]:
    """The SVM, and each example's pull on it."""
    svm = Svm(_squared_scales(corpus, entries) * np.complex64(1j), np.array(_SHARES))
    costs = _balanced_costs(entries)
    pulls = [0.0] * len(entries)
    shuffler = np.random.default_rng(0)  # The same examples must give the same model.
    for visits_all in _ROUNDS:
        visited = np.arange(len(entries)) if visits_all else np.flatnonzero(pulls)
        for i in shuffler.permutation(visited).tolist():
            pulls[i] = svm.step(corpus.features(entries[i]), entries[i].is_spam, pulls[i], costs[i])
    return svm, pulls


def _places_of(mail: Features) -> Hashes:
    """Of its features among the cells. Sorted."""
    words = mail.tokens[: mail.tokens.searchsorted(MARKED)] // _HASHES_A_PLACE
    words += np.uint32(grams.SIZE)
    return np.concatenate((mail.grams, words))


def _squared_scales(corpus: Corpus, entries: Sequence[Entry]) -> Array:
    seen, ideographic = np.zeros((2, _SIZE), np.float32), np.zeros(_SIZE, np.float32)
    for entry in entries:
        places = _places_of(corpus.features(entry))
        np.add.at(seen[int(entry.is_spam)], places, np.float32(1))
        if entry.script in IDEOGRAPHIC:
            np.add.at(ideographic, places, np.float32(1))
    # In place, since each array takes megabytes.
    unseen = ~seen.any(axis=0)
    scales = _rarities(seen.sum(axis=0), ideographic, len(entries))
    mails = Counter(entry.is_spam for entry in entries)
    seen /= np.array([[max(1, mails[False])], [max(1, mails[True])]], np.float32)
    seen += 1 / max(1, len(entries))
    ham, unevenness = np.log(seen, out=seen)
    unevenness -= ham
    np.abs(unevenness, out=unevenness)
    unevenness += _LEAST_UNEVENNESS
    unevenness[unseen] = _UNSEEN_UNEVENNESS
    scales *= np.square(unevenness, out=unevenness)
    squares: Array = np.square(scales, out=scales)
    return squares


def _rarities(seen: Array, ideographic: Array, mails: int) -> Array:
    """From in how many mails each feature was seen, and in how many ideographic. Spoils both."""
    powers = np.divide(ideographic, seen, out=ideographic, where=seen > 0)
    powers *= _IDEOGRAPHIC_RARITY_POWER - _RARITY_POWER
    powers += _RARITY_POWER
    seen += 1
    rarities: Array = np.log(np.divide(mails + 1, seen, out=seen), out=seen)
    rarities += _LEAST_RARITY
    rarities /= math.log(mails + 1) + _LEAST_RARITY  # So that the rarest is 1 on any site.
    rarities **= powers
    return rarities


def _balanced_costs(entries: Sequence[Entry]) -> list[float]:
    """Within each script, the two classes weigh the same."""
    classes = Counter((entry.script, entry.is_spam) for entry in entries)
    scripts = Counter(entry.script for entry in entries)
    boosts = (scripts[each.script] / 2 / classes[each.script, each.is_spam] for each in entries)
    return [COST * min(boost, _MAX_BOOST) for boost in boosts]
