import math

import numpy as np
import pytest

from proxy.learn.bayes import Seen
from proxy.learn.classic import ClassicModel, naive, two_tiers
from proxy.settings.classic import Classic
from tests.support.lessons import labelled_mail, write_index


def chances(counts, prior=0.5, **chosen):
    seen = Seen(np.array(counts), np.array([100, 100]))
    tokens = np.arange(len(counts), dtype=np.uint32)
    odds = naive.token_odds(Classic(**chosen), ClassicModel(), tokens, seen, prior)
    return [round(1 / (1 + math.exp(-each)), 3) for each in odds]


def test_a_tokens_probability_follows_the_formula_and_the_prior():
    assert chances([[10, 30], [0, 5], [0, 0]], method="bayes") == [0.75, 0.99, 0.5]
    assert chances([[10, 10]], prior=0.8, method="bayes") == [0.8]


def test_graham_counts_fifteen_tokens_and_an_unknown_one_as_slightly_good():
    assert chances([[0, 0]], method="graham") == [0.4]
    assert chances([[10, 30]] * 15 + [[10, 12]], method="graham") == [0.75] * 15 + [0.5]


def test_priors():
    model = ClassicModel(token_totals=np.array([300, 100]))
    assert naive.prior_of(Classic(prior="tokens"), model, (0, 0)) == 0.25
    rescues = [naive.prior_of(Classic(prior="corrections"), model, (n, 0)) for n in (0, 100)]
    assert rescues == [0.5, 0.25]


def test_formulas_and_bands():
    scores = np.array([0.5, 0.4, 0, -0.3])
    assert [two_tiers.lead(f, scores) for f in ("sum", "product")] == pytest.approx([0.6, -0.1])
    model = ClassicModel(wrong_values=np.array([-1.5, 0.2, -0.3, 0.1]))
    bands = ("wide", "narrow", "maximum", "average")
    assert [two_tiers.is_doubtful(model, b, -0.7) for b in bands] == [True, False, True, False]


@pytest.mark.parametrize(
    "classic",
    [
        {"method": "bayes", "words": 20, "prior": "tokens"},
        {"method": "graham", "prior": "corrections"},
        {"method": "two_tiers", "band": "wide", "formula": "sum_counts"},
        {"method": "two_tiers", "keywords": "independent", "band": "maximum"},
    ],
)
def test_each_method_filters_live(cli, tmp_path, classic):
    cli("learn", "--index", write_index(tmp_path, "index", range(30)), classic=classic)
    for label in ("ham", "spam"):
        [got] = cli("scan", "--json", "-", stdin=labelled_mail(label, 99), classic=classic).records
        deciding = [each for each in got["findings"] if each["hits"] * each["weight"]]
        assert (got["verdict"], len(deciding)) == (label, 1)
