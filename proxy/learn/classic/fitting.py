"""Trains what the chosen method needs. Only this module uses scikit-learn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from proxy.learn import bayes, tokens
from proxy.learn.arrays import Array, Hashes
from proxy.learn.bayes import HAM, SPAM, TokenTable
from proxy.learn.classic import ClassicModel, two_tiers
from proxy.learn.examples import Corpus, Entry
from proxy.learn.model import Model, columns_of
from proxy.settings.classic import Classic

_KEYWORDS_A_CLASS = 100
_HAM_COST = 5
_GRID = {"C": (0.5, 2, 8, 32), "gamma": (0.25, 1, 2)}
_FOLDS = 3
_MAX_EXAMPLES = 4000  # A kernel machine's training is quadratic.


def with_classic(model: Model, corpus: Corpus, settings: Classic) -> Model:
    judged = (entry for entry in corpus.entries if model.judges(entry.script))
    entries, table = sorted(judged, key=lambda entry: entry.identity), model.table
    if settings.method == "off" or not entries:
        return model
    if settings.method == "two_tiers":
        return replace(model, classic=_fit_two_tiers(corpus, entries, table, settings))
    words = _most_informative(table, table.tokens < tokens.MARKED, settings.words or 0)
    totals = table.counts[:, :2].sum(axis=0)
    return replace(model, classic=ClassicModel(words=np.sort(words), token_totals=totals))


def _fit_two_tiers(
    corpus: Corpus, entries: Sequence[Entry], table: TokenTable, settings: Classic
) -> ClassicModel:
    from sklearn.model_selection import GridSearchCV, cross_val_predict
    from sklearn.svm import SVC

    keywords = _keywords(corpus, entries, independent=settings.keywords == "independent")
    sample = entries[:: 1 + len(entries) // _MAX_EXAMPLES]
    is_spam = np.array([entry.is_spam for entry in sample])
    folds = min(_FOLDS, int(is_spam.sum()), int((~is_spam).sum()))
    if not len(keywords) or folds < 2:
        return ClassicModel()
    counts = [two_tiers.keyword_counts(keywords, corpus.features(entry)) for entry in sample]
    inputs = two_tiers.scaled(np.array(counts))
    search = GridSearchCV(SVC(class_weight={False: _HAM_COST, True: 1}), _GRID, cv=folds)
    machine = search.fit(inputs, is_spam).best_estimator_
    held_out = cross_val_predict(machine, inputs, is_spam, cv=folds, method="decision_function")
    missed, alarms = held_out[is_spam & (held_out <= 0)], held_out[~is_spam & (held_out > 0)]
    means = [wrong.mean() if len(wrong) else 0 for wrong in (missed, alarms)]
    rates = table.look_up(keywords).rates
    return ClassicModel(
        keywords=keywords,
        keyword_scores=(rates[:, SPAM] - rates[:, HAM]) / (rates[:, SPAM] + rates[:, HAM]),
        support=machine.support_vectors_.astype(np.float32),
        coefficients=machine.dual_coef_[0],
        kernel=np.array([machine.gamma, machine.intercept_[0]]),
        wrong_values=np.array([missed.min(initial=0), alarms.max(initial=0), *means]),
    )


def _keywords(corpus: Corpus, entries: Sequence[Entry], *, independent: bool) -> Hashes:
    """Chosen for each script apart, or the larger language would take them all."""
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    stop_words = tokens.hashes_of_words(ENGLISH_STOP_WORDS)
    chosen = []
    for script in {entry.script for entry in entries}:
        of_script = (entry for entry in entries if entry.script == script)
        table = bayes.count((corpus.tokens(e), columns_of(e.is_spam, None, ())) for e in of_script)
        if not table.mails.all():
            continue
        telling = ~np.isin(table.tokens, stop_words)
        rates = table.counts / table.mails
        for own, other in ((SPAM, HAM), (HAM, SPAM)):
            typical = rates[:, other] == 0 if independent else rates[:, own] > rates[:, other]
            chosen.append(_most_informative(table, telling & typical, _KEYWORDS_A_CLASS))
    return np.unique(np.concatenate([np.zeros(0, np.uint32), *chosen]))


def _most_informative(table: TokenTable, eligible: Array, count: int) -> Hashes:
    """By information gain: the least entropy of the class is left, once the token is known."""
    present = table.counts[eligible, :2]
    left = _entropy(present) + _entropy(table.mails[:2] - present)
    return table.tokens[eligible][left.argsort(kind="stable")[:count]]


def _entropy(mails: Array) -> Array:
    """Of each row's classes, times its number of mails."""
    shares = mails / np.maximum(mails.sum(axis=1, keepdims=True), 1)
    entropy: Array = -(mails * np.log(np.maximum(shares, 1e-300))).sum(axis=1)
    return entropy
