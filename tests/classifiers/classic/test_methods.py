import math

import numpy as np
import pytest

from proxy.classifiers.bayes import TokenCounts
from proxy.classifiers.classic import ClassicModel, naive, selection, two_tiers
from proxy.classifiers.features import Features
from proxy.classifiers.samples import Sample
from proxy.classifiers.tokens import hashes_of_words
from proxy.settings.learning import Classic
from tests.support.lessons import labelled_mail, write_index


def example(text, is_spam=False):
    tokens = hashes_of_words(text.split())
    return Sample(Features("", "latin", tokens[:0], tokens, np.ones(len(tokens))), is_spam)


def chances(counts, prior=0.5, **chosen):
    seen = TokenCounts(np.array(counts), np.array([100, 100]))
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
    assert [two_tiers.margin(f, scores) for f in ("sum", "product")] == pytest.approx([0.6, -0.1])
    model = ClassicModel(wrong_values=np.array([-1.5, 0.2, -0.3, 0.1]))
    bands = ("wide", "narrow", "maximum", "average")
    assert [two_tiers.is_doubtful(model, b, -0.7) for b in bands] == [True, False, True, False]


def test_the_second_tier_takes_the_decision_value_as_its_prior():
    mail = example("free").features
    model = ClassicModel(
        keywords=mail.tokens,
        support=np.zeros((0, 1)),
        kernel=np.array([1, 0.5]),
        tier_weights=np.array([2, 0.1, -1.5]),
    )
    assert two_tiers.with_first_tier(model, two_tiers.decision(model, mail), 3) == pytest.approx(
        2 * 0.5 + 0.1 * 3 - 1.5
    )


def test_a_large_campaign_does_not_take_all_keywords():
    campaign = " ".join(f"offer{number}" for number in range(150))
    examples = [example(campaign, True)] * 50 + [example("lottery", True)] * 5
    chosen = selection.keywords(examples + [example("the agenda")] * 20, independent=False)
    assert set(hashes_of_words(["lottery", "agenda"])) <= set(chosen)
    assert hashes_of_words(["the"])[0] not in chosen
    assert len(chosen) == 100 + 1


def test_an_independent_keyword_never_occurs_in_the_other_class():
    examples = [example("prize free", True)] * 9 + [example("agenda")] * 8 + [example("free")]
    for independent, words in ((True, "prize agenda"), (False, "prize agenda free")):
        chosen = selection.keywords(examples, independent=independent)
        assert chosen.tolist() == hashes_of_words(words.split()).tolist()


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
