"""A full training: the classifiers on all examples, calibrated on those that they did not see."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proxy.classifiers import bayes, calibration, fingerprint, svm
from proxy.classifiers.arrays import Array
from proxy.classifiers.bayes import Seen, TokenOdds, TokenTable
from proxy.classifiers.examples import Corpus, Entry
from proxy.classifiers.model import Calibrations, ClassCounts, Labels, Model, Pulls, columns_of
from proxy.classifiers.scripts import UNWRITTEN

_FEW_EXAMPLES = 400
_FOLDS_FOR_FEW, _FOLDS = 10, 3


class HeldOut(NamedTuple):
    """The log odds for an example, from classifiers that had not learnt it."""

    is_spam: bool
    svm: float
    bayes: float


def fit(corpus: Corpus, minimum: int) -> tuple[Model, list[HeldOut]]:
    """The same examples give the same model, in whatever order they were learnt."""
    every = sorted(corpus.entries, key=lambda entry: entry.identity)
    active = ClassCounts(Counter((each.script, each.is_spam) for each in every), minimum).active
    # A script with one class only would teach that its letters are spam, in mixed mail too.
    entries = [entry for entry in every if entry.script in active]
    kinds = tuple(sorted({entry.kind for entry in every if entry.kind}))
    rows = ((corpus.tokens(e), columns_of(e.is_spam, e.kind, kinds)) for e in entries)
    table = bayes.count(rows, 2 + len(kinds))
    margins = _held_out_margins(corpus, entries)
    trained, pulls = svm.train(corpus, entries)

    scores = np.array([_score_without(table, corpus, entry) for entry in entries])
    calibrations = {
        script: _calibrate(entries, script, margins, scores) for script in sorted(active)
    }
    held_out = [
        HeldOut(
            e.is_spam,
            calibrations[e.script].svm.log_odds(m),
            calibrations[e.script].bayes.log_odds(s),
        )
        for e, m, s in zip(entries, margins.tolist(), scores.tolist(), strict=True)
    ]
    printed = [(fingerprint.fingerprint_of(corpus.grams(e)), e.id, e.is_spam) for e in every]
    ids = np.array([entry.id for entry in entries], np.int64)
    trained_on = Pulls(np.sort(ids), np.array(pulls)[ids.argsort()])
    labels = Labels.of((entry.identity, entry.id, entry.is_spam) for entry in entries)
    index = fingerprint.index(printed)
    odds = TokenOdds.of(table)
    return Model(calibrations, kinds, trained, table, odds, index, trained_on, labels), held_out


def _held_out_margins(corpus: Corpus, entries: Sequence[Entry]) -> Array:
    count = min(len(entries), _FOLDS_FOR_FEW if len(entries) < _FEW_EXAMPLES else _FOLDS)
    # Dealt out class by class, so that each fold has its share of a small one.
    dealt = sorted(range(len(entries)), key=lambda i: (entries[i].script, entries[i].is_spam))
    margins = np.zeros(len(entries))
    for fold in range(count):
        held = dealt[fold::count]
        margins[held] = _margins_without(corpus, entries, held)
    return margins


def _margins_without(corpus: Corpus, entries: Sequence[Entry], held: list[int]) -> list[float]:
    left_out = set(held)
    trained, _ = svm.train(corpus, [entry for i, entry in enumerate(entries) if i not in left_out])
    return [trained.margin(corpus.features(entries[i])) for i in held]


def _score_without(table: TokenTable, corpus: Corpus, entry: Entry) -> float:
    seen = table.look_up(corpus.tokens(entry))
    own = columns_of(entry.is_spam, None, ())
    others = Seen(seen.counts[:, :2] - own, seen.mails[:2] - own)
    return bayes.score(bayes.log_odds(bayes.probabilities(others)))


def _calibrate(
    entries: Sequence[Entry], script: str, margins: Array, scores: Array
) -> Calibrations:
    chosen = np.array([script in (entry.script, UNWRITTEN) for entry in entries])
    is_spam = np.array([entry.is_spam for entry in entries])[chosen]
    return Calibrations(
        calibration.fit(margins[chosen], is_spam, calibration.USUAL_SVM),
        calibration.fit(scores[chosen], is_spam, calibration.USUAL_BAYES),
    )
