"""A full training: the classifiers on all samples, calibrated on those that they did not see."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proxy.classifiers import bayes, calibration, fingerprint, svm
from proxy.classifiers.arrays import Array
from proxy.classifiers.bayes import TokenCounts, TokenTable, columns_of
from proxy.classifiers.model import Calibrations, ClassCounts, LabelIndex, Model
from proxy.classifiers.samples import Corpus, CorpusEntry
from proxy.classifiers.scripts import UNWRITTEN

_FEW_SAMPLES = 400
_FOLDS_FOR_FEW, _FOLDS = 10, 3


class HeldOut(NamedTuple):
    """The log odds for a sample, from classifiers that had not learnt it."""

    is_spam: bool
    svm: float
    bayes: float


def fit(corpus: Corpus, minimum: int) -> tuple[Model, list[HeldOut]]:
    """Train a model. The same samples give the same one, in whatever order they were learnt."""
    every = sorted(corpus.entries, key=lambda entry: entry.identity)
    given = [entry for entry in every if not entry.self_made]
    entries, active = _in_active_scripts(given, minimum)
    margins = _held_out_margins(corpus, entries)
    model = _train(corpus, entries, given)
    scores = np.array([_score_without(model.table, corpus, entry) for entry in entries])
    calibrations = {script: _calibrate(entries, script, margins, scores) for script in active}
    held_out = []
    for entry, margin, score in zip(entries, margins.tolist(), scores.tolist(), strict=True):
        of_svm, of_bayes = calibrations[entry.script]
        held_out.append(HeldOut(entry.is_spam, of_svm.log_odds(margin), of_bayes.log_odds(score)))
    index = fingerprint.index((corpus.features(e).grams, e.id, e.is_spam) for e in given)
    self_taught = _fit_self_taught(corpus, every, minimum)
    return replace(model, calibrations=calibrations, index=index, self_taught=self_taught), held_out


def _fit_self_taught(corpus: Corpus, every: Sequence[CorpusEntry], minimum: int) -> Model | None:
    entries, active = _in_active_scripts(every, minimum)
    if not any(entry.self_made for entry in entries):
        return None
    # Only clear mail is labelled by the filter, so a calibration on it would be far too sure.
    usual = Calibrations(calibration.USUAL_SVM, calibration.USUAL_ALONE)
    return replace(_train(corpus, entries, every), calibrations=dict.fromkeys(active, usual))


def _in_active_scripts(
    entries: Sequence[CorpusEntry], minimum: int
) -> tuple[list[CorpusEntry], list[str]]:
    """A script with one class only would teach that its letters are spam, in mixed mail too."""
    active = ClassCounts(Counter((each.script, each.is_spam) for each in entries), minimum).active
    return [entry for entry in entries if entry.script in active], sorted(active)


def _train(corpus: Corpus, entries: Sequence[CorpusEntry], every: Sequence[CorpusEntry]) -> Model:
    """The classifiers, still without calibrations and fingerprints. `every` names the kinds."""
    kinds = tuple(sorted({entry.kind for entry in every if entry.kind}))
    rows = ((corpus.features(e).tokens, columns_of(e.is_spam, e.kind, kinds)) for e in entries)
    table = bayes.count(rows, 2 + len(kinds))
    trained, alphas = svm.train(corpus, entries)
    ids = np.array([entry.id for entry in entries], np.int64)
    return Model(
        {},
        kinds,
        trained,
        table,
        bayes.log_odds(bayes.probabilities(TokenCounts(table.counts, table.mails))).astype("f4"),
        fingerprint.index(()),
        np.sort(ids),
        np.array(alphas)[ids.argsort()],
        LabelIndex.of((e.identity, e.id, e.is_spam) for e in entries if not e.self_made),
    )


def _held_out_margins(corpus: Corpus, entries: Sequence[CorpusEntry]) -> Array:
    count = min(len(entries), _FOLDS_FOR_FEW if len(entries) < _FEW_SAMPLES else _FOLDS)
    # Dealt out class by class, so that each fold has its share of a small one.
    dealt = sorted(range(len(entries)), key=lambda i: (entries[i].script, entries[i].is_spam))
    margins = np.zeros(len(entries))
    for fold in range(count):
        held = dealt[fold::count]
        trained, _ = svm.train(corpus, [entries[i] for i in sorted(set(dealt) - set(held))])
        margins[held] = [trained.margin(corpus.features(entries[i])) for i in held]
        del trained  # Free it before the next fold is trained.
    return margins


def _score_without(table: TokenTable, corpus: Corpus, entry: CorpusEntry) -> float:
    seen = table.look_up(corpus.features(entry).tokens)
    own = columns_of(entry.is_spam, None, ())
    others = TokenCounts(seen.counts[:, :2] - own, seen.mails[:2] - own)
    return bayes.score(bayes.log_odds(bayes.probabilities(others)))


def _calibrate(
    entries: Sequence[CorpusEntry], script: str, margins: Array, scores: Array
) -> Calibrations:
    chosen = np.array([script in (entry.script, UNWRITTEN) for entry in entries])
    is_spam = np.array([entry.is_spam for entry in entries])[chosen]
    return Calibrations(
        calibration.fit(margins[chosen], is_spam, calibration.USUAL_SVM),
        calibration.fit(scores[chosen], is_spam, calibration.USUAL_BAYES),
    )
