"""Bayes on tokens: in how many mails of each class each was seen, and what that says."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from proxy.classifiers.arrays import Array, Hashes, first_of_each, locate

HAM, SPAM = 0, 1
"""The first two columns of a table. Any others are kinds of spam."""

_STRENGTH = 0.5  # Robinson's s: a token is taken to have been neutral so many times.
_LEAST_ODDS = 0.8  # A token with log odds nearer to zero has no say.
_UNKNOWN = 0.4  # What a side that has never seen a token says of it in a blend.
_BATCH = 1000


@dataclass(frozen=True, slots=True)
class Seen:
    """What is known of one mail's tokens."""

    counts: Array
    """A row for each token, a column for each class."""
    mails: Array
    """How many mails of each class were learnt."""

    def __add__(self, other: "Seen") -> "Seen":
        return Seen(self.counts + other.counts, self.mails + other.mails)

    @property
    def rates(self) -> Array:
        rates: Array = self.counts / np.maximum(self.mails, 1)
        return rates


Share = tuple[Seen, float]
"""What a user's own model knows of a mail's tokens, and its weight."""


@dataclass(frozen=True)
class TokenTable:
    tokens: Hashes
    counts: Array
    mails: Array

    def look_up(self, tokens: Hashes) -> Seen:
        if not len(self.tokens):
            return Seen(np.zeros((len(tokens), len(self.mails)), np.int32), self.mails)
        places, known = locate(self.tokens, tokens)
        return Seen(self.counts.take(places, axis=0) * known[:, None], self.mails)


@dataclass(frozen=True)
class TokenOdds:
    """What each token of a table says, worked out once and not for each mail."""

    log_odds: Array

    @classmethod
    def of(cls, table: TokenTable) -> "TokenOdds":
        return cls(log_odds(probabilities(Seen(table.counts, table.mails))).astype(np.float32))


def count(mails: Iterable[tuple[Hashes, Array]], columns: int = 2) -> TokenTable:
    """Each mail is its tokens and what it adds to each column, which is -1 to take it out."""
    tokens, counts = np.zeros(0, np.uint32), np.zeros((0, columns), np.int32)
    totals = np.zeros(columns, np.int32)
    remaining = iter(mails)
    while batch := list(islice(remaining, _BATCH)):
        rows = np.array([row for _, row in batch], np.int32)
        totals += rows.sum(axis=0)
        tokens = np.concatenate([tokens, *(each for each, _ in batch)])
        counts = np.concatenate((counts, rows.repeat([len(each) for each, _ in batch], axis=0)))
        order = tokens.argsort()
        starts = np.flatnonzero(first_of_each(tokens[order]))
        tokens = tokens[order[starts]]
        counts = np.add.reduceat(counts.take(order, axis=0), starts, dtype=np.int32)
    return TokenTable(tokens, counts, totals)


def probabilities(seen: Seen) -> Array:
    """That a mail with each token is spam, were both classes equally common."""
    ham, spam = seen.counts[:, HAM], seen.counts[:, SPAM]
    hams, spams = max(int(seen.mails[HAM]), 1), max(int(seen.mails[SPAM]), 1)
    # Scaled to the smaller class: one sighting among thousands is no surer than none among ten.
    mean = 2 * hams * spams / (hams + spams)
    ham, spam = ham * (mean / hams), spam * (mean / spams)
    chances: Array = (spam + _STRENGTH / 2) / (spam + ham + _STRENGTH)
    return chances


def blended(chances_of: Callable[[Seen], Array], site: Seen, own: Share | None) -> Array:
    """Each token's probability, from the site's and the user's."""
    if not own:
        return chances_of(site)
    user, weight = own
    sides = [np.where(side.counts.any(axis=1), chances_of(side), _UNKNOWN) for side in (site, user)]
    return sides[0] * (1 - weight) + sides[1] * weight


def log_odds(chances: Array) -> Array:
    """Of each token; zero for one that has no say."""
    odds: Array = np.log(chances / (1 - chances))
    np.putmask(odds, np.abs(odds) < _LEAST_ODDS, 0)
    return odds


def score(odds: Array) -> float:
    """Tokens repeat each other's evidence, so their sum is damped by the root of their number."""
    return float(np.add.reduce(odds)) / math.sqrt(np.count_nonzero(odds) + 10)
