"""Trains what the chosen method needs. scikit-learn is imported only here and in `selection`."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from proxy.classifiers import bayes
from proxy.classifiers.arrays import Array, Hashes
from proxy.classifiers.bayes import HAM, SPAM, TokenTable
from proxy.classifiers.classic import ClassicModel, naive, selection, two_tiers
from proxy.classifiers.examples import Corpus, Example
from proxy.classifiers.model import Model, columns_of
from proxy.settings.classic import Classic

_HAM_COST = 5
_GRID = tuple(product((0.5, 2, 8), (0.25, 0.5, 1, 2)))  # C and gamma
_FOLDS = 5
_MAX_EXAMPLES = 4000  # A kernel machine's training is quadratic.
_GRAHAM = Classic(method="graham")


def with_classic(model: Model, corpus: Corpus, settings: Classic) -> Model:
    judged = (entry for entry in corpus.entries if model.judges(entry.script))
    entries, table = sorted(judged, key=lambda entry: entry.identity), model.table
    if settings.method == "off" or not entries:
        return model
    if settings.method == "two_tiers":
        sample = entries[:: 1 + len(entries) // _MAX_EXAMPLES]
        examples = [Example(entry.id, corpus.features(entry), entry.is_spam) for entry in sample]
        independent = settings.keywords == "independent"
        return replace(model, classic=_fit_two_tiers(examples, table, independent))
    words = selection.informative_words(table, settings.words or 0)
    totals = table.counts[:, :2].sum(axis=0)
    return replace(model, classic=ClassicModel(words=words, token_totals=totals))


def _fit_two_tiers(
    examples: Sequence[Example], table: TokenTable, independent: bool
) -> ClassicModel:
    is_spam = np.array([each.is_spam for each in examples])
    folds = min(_FOLDS, int(is_spam.sum()), int((~is_spam).sum()))
    keywords = selection.keywords(examples, independent=independent)
    if not len(keywords) or folds < 2:
        return ClassicModel()
    decisions, leads = _held_out(examples, is_spam, folds, independent)
    errors = (decisions[:, is_spam] <= 0).mean(axis=1) + (decisions[:, ~is_spam] > 0).mean(axis=1)
    best = int(errors.argmin())
    machine = _machine(*_GRID[best]).fit(_inputs(keywords, examples), is_spam)
    rates = table.look_up(keywords).rates
    return ClassicModel(
        keywords=keywords,
        keyword_scores=(rates[:, SPAM] - rates[:, HAM]) / (rates[:, SPAM] + rates[:, HAM]),
        support=machine.support_vectors_.astype(np.float32),
        coefficients=machine.dual_coef_[0],
        kernel=np.array([machine.gamma, machine.intercept_[0]]),
        wrong_values=_wrong_values(decisions[best], is_spam),
        tier_weights=_tier_weights(decisions[best], leads, is_spam),
    )


def _held_out(
    examples: Sequence[Example], is_spam: Array, folds: int, independent: bool
) -> tuple[Array, Array]:
    """Each mail's decision value at each point of the grid, and its lead by Graham's method.

    Even the keywords are chosen without it, or the band would come out too narrow.
    """
    from sklearn.model_selection import StratifiedKFold

    decisions, leads = np.zeros((len(_GRID), len(examples))), np.zeros(len(examples))
    for learnt, held in StratifiedKFold(folds).split(is_spam, is_spam):
        known = [examples[number] for number in learnt]
        if len(keywords := selection.keywords(known, independent=independent)):
            inputs = _inputs(keywords, examples)
            for values, point in zip(decisions, _GRID, strict=True):
                machine = _machine(*point).fit(inputs[learnt], is_spam[learnt])
                values[held] = machine.decision_function(inputs[held])
        table = bayes.count((e.features.tokens, columns_of(e.is_spam, None, ())) for e in known)
        for number in held:
            tokens = examples[number].features.tokens
            odds = naive.token_odds(_GRAHAM, ClassicModel(), tokens, table.look_up(tokens), 0.5)
            leads[number] = naive.lead(_GRAHAM, odds)
    return decisions, leads


def _machine(cost: float, gamma: float) -> Any:
    from sklearn.svm import SVC

    return SVC(C=cost, gamma=gamma, class_weight={False: _HAM_COST, True: 1})


def _inputs(keywords: Hashes, examples: Sequence[Example]) -> Array:
    return np.array([two_tiers.vector(keywords, each.features) for each in examples])


def _wrong_values(decisions: Array, is_spam: Array) -> Array:
    missed, alarms = decisions[is_spam & (decisions <= 0)], decisions[~is_spam & (decisions > 0)]
    means = [wrong.mean() if len(wrong) else 0 for wrong in (missed, alarms)]
    return np.array([missed.min(initial=0), alarms.max(initial=0), *means])


def _tier_weights(decisions: Array, leads: Array, is_spam: Array) -> Array:
    """As if both classes were equally common: the mail that a site has learnt says little of it."""
    from sklearn.linear_model import LogisticRegression

    spread = leads.std() or 1
    both = np.column_stack((decisions, leads / spread))
    fitted = LogisticRegression(class_weight="balanced").fit(both, is_spam)
    return np.array([*fitted.coef_[0] / (1, spread), fitted.intercept_[0]])
