"""One user's model, and its weight beside the site's.

It has two parts. Bayes on the user's own counts needs mail of both classes. Similarity needs only a
few corrections: it takes those that are nearest to a mail, finds the tokens that all of them
share and the site seldom sees, and asks whether the mail has those too.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from proxy.classifiers import bayes, tokens
from proxy.classifiers.arrays import Array, Hashes, locate
from proxy.classifiers.bayes import HAM, SPAM, columns_of
from proxy.classifiers.features import Features
from proxy.classifiers.model import Model
from proxy.classifiers.samples import Sample

_TABLE_MAILS = (99, 200, 300, 500, 700, 800)
_TABLE_WEIGHTS = (0, 0.1, 0.3, 0.6, 0.8, 0.9, 1)
_HALF_WAY_MAILS = 200
_MOST_AUTOMATIC_WEIGHT = 0.5  # The site's SVM knows more than a user's Bayes ever will.

_BYTES_PER_LABEL = 200

_AGREEING_MARGIN = 0.5
_GROUP_SIZES = (1, 3, 5, 10, 20)
_UNANIMITY = 8  # This power lowers the weight of a token that some of the group lack.
_RARITY_POWER = 3  # Two lists on one server differ only in their rarest tokens.
_RAREST = 0.01
_RARE = 1.0
_MOST = 0.8
_LEAST_NAMES, _LEAST_WORDS, _LEAST_CORE = 2, 12, 4
_SURE_GROUP = 7
_SMALL_GROUP_HANDICAP = 0.16  # A few mails, picked for being nearest, are alike by chance.
_HALF_COVER, _SOME_COVER, _FULL_COVER = 0.5, 0.62, 0.72


@dataclass(frozen=True, slots=True)
class Similarity:
    """How closely a mail resembles some that the user has labelled, and their label."""

    strength: float
    """From 0 to 1."""
    is_spam: bool
    kind: str | None
    reasons: Array
    """How much each of the mail's tokens counted."""


@dataclass(frozen=True, slots=True)
class _Overlap:
    """How one mail compares with a group, over the tokens that most of the group have."""

    hashes: Hashes
    found: Array
    """Each token's weight, or zero if the mail lacks it."""
    expected: Array
    """The same, for the group's average mail."""
    core: Array
    """Whether each token is rare, in nearly all of the group, and in the mail."""

    def cover(self, group_size: int) -> float:
        """The share of the group's tokens in the mail: about 1 if it belongs with them."""
        naming, words = tokens.is_naming(self.hashes), self.hashes < tokens.MARKED
        whole = self._cover_of(np.ones_like(words))
        names, wordy = self.core[naming].sum(), self.core[words].sum() >= _LEAST_WORDS
        # A shared route is not enough, since two unrelated lists may use one server.
        if group_size < _SURE_GROUP:
            return whole - _SMALL_GROUP_HANDICAP if wordy or names >= _LEAST_NAMES else 0
        covers = [whole if wordy and self._cover_of(words) > _SOME_COVER else 0]
        if names and self.core.sum() >= _LEAST_CORE:
            if (by_names := self._cover_of(naming)) > _HALF_COVER:
                covers += whole, by_names  # Routes change; names stay.
            # A list may drop its footer, links and all. But a link that outweighs the whole
            # header marks one campaign, and not all mail from the provider that it came through.
            header = tokens.is_header_name(self.hashes)
            if self.core[header].any() and self._cover_of(~words) > _HALF_COVER:
                covers.append(self._cover_of(header))
        return max(covers)

    def _cover_of(self, counted: Array) -> float:
        expected = self.expected[counted].sum()
        return float(self.found[counted].sum() / expected) if expected else 0


class PersonalModel:
    """One user's token table, and their corrections."""

    def __init__(self, samples: Sequence[Sample], site: Model | None, minimum: int) -> None:
        rows = ((each.features.tokens, columns_of(each.is_spam, None, ())) for each in samples)
        self.table = bayes.count(rows)
        self._minimum = minimum
        self._scripts = Counter((each.features.script, each.is_spam) for each in samples)
        self._labels = {each.features.identity: (each.is_spam, each.kind) for each in samples}

        # Similarity to mail that is judged well anyway would only let in the spam that apes it.
        corrections = [each for each in samples if self._is_correction(each, site)]
        self._is_spam = np.array([each.is_spam for each in corrections], bool)
        self._kinds = [each.kind for each in corrections]
        self._starts = np.cumsum([0, *(len(each.features.tokens) for each in corrections)])
        every = np.concatenate([self.table.tokens[:0], *(e.features.tokens for e in corrections)])
        self._places = self.table.tokens.searchsorted(every).astype(np.int32)
        arrays = self.table.tokens, self.table.counts, self._places
        self.size = sum(each.nbytes for each in arrays) + _BYTES_PER_LABEL * len(samples)

    def has_good_mail(self, script: str) -> bool:
        return self._scripts[script, False] > 0

    def weight(self, choice: str, script: str, *, site_judges: bool) -> float:
        """The share of this user's Bayes, given their `personal_weight`."""
        mails = self._of_each_class(script)
        if choice == "table":
            return _TABLE_WEIGHTS[bisect_left(_TABLE_MAILS, mails)]
        if mails < self._minimum:
            return 0
        if choice != "auto":
            return float(choice)
        return _MOST_AUTOMATIC_WEIGHT * mails / (mails + _HALF_WAY_MAILS) if site_judges else 1

    def similarity(
        self, features: Features, site: Model | None, recipients: Iterable[str]
    ) -> Similarity | None:
        """How surely the mail is of a sort that the user has labelled. None if it is not.

        `recipients` are the addresses by which it reached the user, which say nothing of its sort.
        """
        if label := self._labels.get(features.identity):
            return Similarity(1, *label, np.zeros(len(features.tokens)))
        if not self._kinds:
            return None
        places, known = locate(self.table.tokens, features.tokens)
        shared = places[known]
        if site and not site.judges(features.script):
            site = None
        own_names = tokens.hashes_of_recipients(recipients)
        found = []
        for is_spam in (False, True):
            weights = np.zeros(len(self.table.tokens), np.float32)
            weights[shared] = self._rarity(shared, is_spam, site, own_names) ** _RARITY_POWER
            nearness = np.add.reduceat(weights[self._places], self._starts[:-1])
            order = np.argsort(-nearness, kind="stable")
            nearest = order[self._is_spam[order] == is_spam][: _GROUP_SIZES[-1]]
            sizes = sorted({min(size, len(nearest)) for size in _GROUP_SIZES} - {0})
            found += [self._like(features, nearest[:size], site, own_names) for size in sizes]
        # In doubt between the two, it is good mail.
        best = max(found, key=lambda pair: (round(pair[0], 1), not pair[1].is_spam, pair[0]))[1]
        return best if best.strength else None

    def _of_each_class(self, script: str) -> int:
        return min(self._scripts[script, False], self._scripts[script, True])

    def _is_correction(self, sample: Sample, site: Model | None) -> bool:
        script = sample.features.script
        if not site or not site.judges(script):
            return self._of_each_class(script) < self._minimum
        if sample.is_spam and not site.may_convict(sample.features):
            return True
        margin = site.svm.margin(sample.features)
        return (margin if sample.is_spam else -margin) < _AGREEING_MARGIN

    def _like(
        self, features: Features, group: Array, site: Model | None, own_names: Hashes
    ) -> tuple[float, Similarity]:
        is_spam = bool(self._is_spam[group[0]])
        members = [self._places[self._starts[i] : self._starts[i + 1]] for i in group]
        places, counts = np.unique(np.concatenate(members), return_counts=True)
        in_most = 2 * counts > len(group)
        places, shares = places[in_most], counts[in_most] / len(group)
        rarity = self._rarity(places, is_spam, site, own_names)
        weights = rarity**_RARITY_POWER * shares**_UNANIMITY
        hashes = self.table.tokens[places]
        where, present = locate(features.tokens, hashes)
        core = present & (rarity >= _RARE) & (shares >= _MOST)
        cover = _Overlap(hashes, weights * present, weights * shares, core).cover(len(group))
        strength = min(1.0, max(0.0, (cover - _SOME_COVER) / (_FULL_COVER - _SOME_COVER)))
        reasons = np.zeros(len(features.tokens))
        reasons[where[present]] = weights[present]
        return cover, Similarity(strength, is_spam, self._kinds[group[0]], reasons)

    def _rarity(self, places: Array, is_spam: bool, site: Model | None, own_names: Hashes) -> Array:
        """How seldom each token is in the site's mail, and in the user's of the other class."""
        hashes, other = self.table.tokens[places], HAM if is_spam else SPAM
        if site:
            seen = site.look_up(hashes)
            rates = seen.counts[:, :2].sum(axis=1) / max(1, seen.mails[:2].sum())
        else:  # Without the site's counts, any word may be a common one.
            rates = np.where(tokens.is_naming(hashes), 0.0, 1.0)
        rates = np.maximum(rates, self.table.counts[places, other] / (self.table.mails[other] + 1))
        rarity: Array = np.maximum(0, -np.log(rates + _RAREST))
        rarity[locate(own_names, hashes)[1]] = 0
        return rarity
