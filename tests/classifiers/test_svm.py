from collections import Counter

import numpy as np
import pytest

from proxy.classifiers import svm
from proxy.classifiers.features import Features
from proxy.classifiers.grams import TEXT_START
from proxy.classifiers.samples import Sample, empty_corpus
from proxy.classifiers.tokens import hashes_of_words


def mail(words, grams=(), script="latin"):
    tokens = hashes_of_words(words.split())
    counts = np.ones(len(tokens), np.uint8)
    return Features("00" * 16, script, np.array(grams, np.uint32), tokens, counts)


def trained(spam, ham):
    with empty_corpus() as corpus:
        for mails, is_spam in ((spam, True), (ham, False)):
            for features in mails:
                corpus.add(Sample(features, is_spam))
        return svm.train(corpus, corpus.entries)[0]


def test_words_decide_where_the_grams_are_the_same():
    machine = trained([mail("cheap pills", [1, 2])] * 5, [mail("meeting notes", [1, 2])] * 5)
    assert machine.margin(mail("pills", [1, 2])) > 0 > machine.margin(mail("notes", [1, 2]))


@pytest.mark.parametrize(("spams", "hams"), [(10, 90), (90, 10)])
def test_both_classes_cost_the_same_in_each_script(spams, hams, monkeypatch):
    costs = {}

    def descend(self, features, is_spam, alpha, cost):
        costs[features.script, is_spam, features.grams[0]] = cost
        return 0.0

    monkeypatch.setattr(svm.Svm, "descend", descend)
    spam = [mail("", [n], s) for s, many in (("latin", spams), ("han", hams)) for n in range(many)]
    ham = [mail("", [n], s) for s, many in (("latin", hams), ("han", spams)) for n in range(many)]
    trained(spam, ham)
    totals = Counter()
    for (script, is_spam, _), cost in costs.items():
        totals[script, is_spam] += cost
    assert list(totals.values()) == pytest.approx([totals["latin", True]] * 4)


def test_an_update_is_undone_by_its_opposite():
    machine = trained([mail("cheap pills", [1])] * 5, [mail("meeting notes", [2])] * 5)
    other = mail("cheap tulips", [2, TEXT_START + 5])
    before = machine.margin(other)
    machine.add(other, 1)
    assert machine.margin(other) > before
    machine.add(other, -1)
    assert machine.margin(other) == pytest.approx(before, abs=1e-5)


def test_rarity_counts_for_less_among_ideographs():
    def lead_of_rare(script):
        rare, common = TEXT_START, TEXT_START + 1
        spam = [mail("", [rare, common], script)] + [mail("", [common], script)] * 19
        scales = trained(spam, [mail("", [1], script)] * 20).squared_scales
        return scales[rare] / scales[common]

    assert lead_of_rare("latin") > 10 * lead_of_rare("han")


def test_a_model_without_words_keeps_its_margins():
    cells = np.zeros(2 * TEXT_START, np.complex64)
    cells[[1, TEXT_START]] = 5 + 30j, -10 + 5j
    margin = svm.Svm.from_stored(cells, None).margin(mail("any words", [1, TEXT_START]))
    assert margin == pytest.approx(5 * (0.4 / 40) ** 0.5 - 10 * (0.6 / 15) ** 0.5)
