"""Trains what the chosen method needs. scikit-learn is imported only here and in `selection`."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from proxy.classifiers import bayes
from proxy.classifiers.arrays import Array, Hashes
from proxy.classifiers.bayes import HAM, SPAM, TokenTable, columns_of
from proxy.classifiers.classic import ClassicModel, naive, selection, two_tiers
from proxy.classifiers.model import Model
from proxy.classifiers.samples import Corpus, CorpusEntry, Sample
from proxy.settings.learning import Classic

_HAM_COST = 5
_GRID = tuple(product((0.5, 2, 8), (0.25, 0.5, 1, 2)))  # C and gamma
_FOLDS = 5
_MAX_SAMPLES = 4000  # A kernel machine's training is quadratic.
_GRAHAM = Classic(method="graham")


def with_classic(model: Model, corpus: Corpus, settings: Classic) -> Model:
    """The model, with what the chosen classic method needs added to it."""
    if model.self_taught:
        self_taught = _with_classic(model.self_taught, corpus, corpus.entries, settings)
        model = replace(model, self_taught=self_taught)
    given = [entry for entry in corpus.entries if not entry.self_made]
    return _with_classic(model, corpus, given, settings)


def _with_classic(
    model: Model, corpus: Corpus, every: Sequence[CorpusEntry], settings: Classic
) -> Model:
    judged = (entry for entry in every if model.judges(entry.script))
    entries, table = sorted(judged, key=lambda entry: entry.identity), model.table
    if settings.method == "off" or not entries:
        return model
    if settings.method == "two_tiers":
        subset = entries[:: 1 + len(entries) // _MAX_SAMPLES]
        samples = [Sample(corpus.features(entry), entry.is_spam) for entry in subset]
        independent = settings.keywords == "independent"
        return replace(model, classic=_fit_two_tiers(samples, table, independent))
    words = selection.informative_words(table, settings.words or 0)
    totals = table.counts[:, :2].sum(axis=0)
    return replace(model, classic=ClassicModel(words=words, token_totals=totals))


def digest_suffix(settings: Classic) -> str:
    """The end of a model's digest, which names the settings that `with_classic` depended on."""
    if settings.method == "off":
        return ""  # Every model has the default classifiers.
    return f"-{settings.method}-{settings.keywords}-{settings.words or 0}"


def _fit_two_tiers(samples: Sequence[Sample], table: TokenTable, independent: bool) -> ClassicModel:
    is_spam = np.array([each.is_spam for each in samples])
    folds = min(_FOLDS, int(is_spam.sum()), int((~is_spam).sum()))
    keywords = selection.keywords(samples, independent=independent)
    if not len(keywords) or folds < 2:
        return ClassicModel()
    decisions, margins = _held_out(samples, is_spam, folds, independent)
    errors = (decisions[:, is_spam] <= 0).mean(axis=1) + (decisions[:, ~is_spam] > 0).mean(axis=1)
    best = int(errors.argmin())
    machine = _machine(*_GRID[best]).fit(_inputs(keywords, samples), is_spam)
    rates = table.look_up(keywords).rates
    return ClassicModel(
        keywords=keywords,
        keyword_scores=(rates[:, SPAM] - rates[:, HAM]) / (rates[:, SPAM] + rates[:, HAM]),
        support=machine.support_vectors_.astype(np.float32),
        coefficients=machine.dual_coef_[0],
        kernel=np.array([machine.gamma, machine.intercept_[0]]),
        wrong_values=_wrong_values(decisions[best], is_spam),
        tier_weights=_tier_weights(decisions[best], margins, is_spam),
    )


def _held_out(
    samples: Sequence[Sample], is_spam: Array, folds: int, independent: bool
) -> tuple[Array, Array]:
    """Each mail's decision value at each point of the grid, and its margin by Graham's method.

    Even the keywords are chosen without it, or the band would come out too narrow.
    """
    from sklearn.model_selection import StratifiedKFold

    decisions, margins = np.zeros((len(_GRID), len(samples))), np.zeros(len(samples))
    for learnt, held in StratifiedKFold(folds).split(is_spam, is_spam):
        known = [samples[number] for number in learnt]
        if len(keywords := selection.keywords(known, independent=independent)):
            inputs = _inputs(keywords, samples)
            for values, point in zip(decisions, _GRID, strict=True):
                machine = _machine(*point).fit(inputs[learnt], is_spam[learnt])
                values[held] = machine.decision_function(inputs[held])
        table = bayes.count((e.features.tokens, columns_of(e.is_spam, None, ())) for e in known)
        for number in held:
            tokens = samples[number].features.tokens
            odds = naive.token_odds(_GRAHAM, ClassicModel(), tokens, table.look_up(tokens), 0.5)
            margins[number] = naive.margin(_GRAHAM, odds)
    return decisions, margins


def _machine(cost: float, gamma: float) -> Any:
    from sklearn.svm import SVC

    return SVC(C=cost, gamma=gamma, class_weight={False: _HAM_COST, True: 1})


def _inputs(keywords: Hashes, samples: Sequence[Sample]) -> Array:
    return np.array([two_tiers.vector(keywords, each.features) for each in samples])


def _wrong_values(decisions: Array, is_spam: Array) -> Array:
    missed, alarms = decisions[is_spam & (decisions <= 0)], decisions[~is_spam & (decisions > 0)]
    means = [wrong.mean() if len(wrong) else 0 for wrong in (missed, alarms)]
    return np.array([missed.min(initial=0), alarms.max(initial=0), *means])


def _tier_weights(decisions: Array, margins: Array, is_spam: Array) -> Array:
    """Weigh the two tiers by logistic regression, as if both classes were equally common."""
    from sklearn.linear_model import LogisticRegression

    spread = margins.std() or 1
    both = np.column_stack((decisions, margins / spread))
    fitted = LogisticRegression(class_weight="balanced").fit(both, is_spam)
    return np.array([*fitted.coef_[0] / (1, spread), fitted.intercept_[0]])
