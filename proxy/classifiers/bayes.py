"""Bayes on tokens, after Robinson: the token table, and the scores that follow from it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from proxy.classifiers.arrays import Array, Hashes, first_of_each, locate

HAM, SPAM = 0, 1
"""The first two columns of a table. Any others are kinds of spam."""

_STRENGTH = 0.5  # Robinson's s: a token is taken to have been neutral so many times.
_LEAST_ODDS = 0.8  # A token whose log odds are nearer to zero is ignored.
_UNKNOWN = 0.4  # In a blend, the probability from a model that has never seen the token.
_PRIOR_MAILS = 10  # A kind is taken to hold so many ordinary spams besides its own.
_BATCH = 1000


@dataclass(frozen=True, slots=True)
class TokenCounts:
    """In how many learnt mails each of one mail's tokens was seen."""

    counts: Array
    """A row for each token, a column for each class."""
    mails: Array
    """How many mails of each class were learnt."""

    def __add__(self, other: "TokenCounts") -> "TokenCounts":
        return TokenCounts(self.counts + other.counts, self.mails + other.mails)

    @property
    def rates(self) -> Array:
        rates: Array = self.counts / np.maximum(self.mails, 1)
        return rates


PersonalCounts = tuple[TokenCounts, float]
"""The counts from a user's own model, and that model's weight."""


@dataclass(frozen=True)
class TokenTable:
    """The counts of every token that was learnt, sorted by the token's hash."""

    tokens: Hashes
    counts: Array
    mails: Array

    def look_up(self, tokens: Hashes) -> TokenCounts:
        if not len(self.tokens):
            return TokenCounts(np.zeros((len(tokens), len(self.mails)), np.int32), self.mails)
        places, known = locate(self.tokens, tokens)
        return TokenCounts(self.counts.take(places, axis=0) * known[:, None], self.mails)


def count(mails: Iterable[tuple[Hashes, Array]], columns: int = 2) -> TokenTable:
    """Build a table from each mail's tokens, and its row from `columns_of`, negated to unlearn."""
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


def probabilities(seen: TokenCounts) -> Array:
    """For each token, the probability of spam if both classes were equally common."""
    ham, spam = seen.counts[:, HAM], seen.counts[:, SPAM]
    hams, spams = max(int(seen.mails[HAM]), 1), max(int(seen.mails[SPAM]), 1)
    # Scaled to the smaller class: one sighting among thousands is no surer than none among ten.
    mean = 2 * hams * spams / (hams + spams)
    ham, spam = ham * (mean / hams), spam * (mean / spams)
    chances: Array = (spam + _STRENGTH / 2) / (spam + ham + _STRENGTH)
    return chances


def blended(
    chances_of: Callable[[TokenCounts], Array], site: TokenCounts, own: PersonalCounts | None
) -> Array:
    """Each token's probability, from the site's and the user's."""
    if not own:
        return chances_of(site)
    user, weight = own
    sides = [np.where(side.counts.any(axis=1), chances_of(side), _UNKNOWN) for side in (site, user)]
    return sides[0] * (1 - weight) + sides[1] * weight


def log_odds(chances: Array) -> Array:
    """Each token's log odds, or zero if they are too weak to count."""
    odds: Array = np.log(chances / (1 - chances))
    np.putmask(odds, np.abs(odds) < _LEAST_ODDS, 0)
    return odds


def score(odds: Array) -> float:
    """The sum of the log odds, damped because tokens repeat each other's evidence."""
    return float(odds.sum()) / math.sqrt(np.count_nonzero(odds) + 10)


def columns_of(is_spam: bool, kind: str | None, kinds: Sequence[str]) -> Array:
    """The columns of the token table in which such a mail counts."""
    columns = np.zeros(2 + len(kinds), np.int32)
    columns[SPAM if is_spam else HAM] = 1
    if kind in kinds:
        columns[2 + kinds.index(kind)] = 1
    return columns


def kind_of(seen: TokenCounts, kinds: Sequence[str]) -> str | None:
    """The kind of spam, by naive Bayes. None if the mail is more like spam without a kind."""
    known = seen.counts[seen.counts[:, SPAM] > 0]
    counts = np.column_stack((known[:, 2:], known[:, SPAM] - known[:, 2:].sum(axis=1)))
    mails = np.append(seen.mails[2:], seen.mails[SPAM] - seen.mails[2:].sum())
    usual = known[:, SPAM, None] / max(1, seen.mails[SPAM])
    rates = (counts + _PRIOR_MAILS * usual) / (mails + _PRIOR_MAILS)
    scores = np.log(rates / usual).sum(axis=0)
    best = int(scores.argmax())
    return kinds[best] if best < len(kinds) and scores[best] > 0 else None
