from proxy.training.evaluation.figures import OperatingPoint, Prediction, choices, figures_of


def results(ham, spam):
    labelled = [(False, score) for score in ham] + [(True, score) for score in spam]
    return [Prediction(is_spam, score, score >= 1.6, {}) for is_spam, score in labelled]


def test_rates_and_a_tie_that_counts_half():
    rates = figures_of(results(ham=[0, 0, 1, 2], spam=[1, 3])).rates
    assert {name: rate.value for name, rate in rates.items()} == {
        "precision": 1 / 2,
        "recall": 1 / 2,
        "false_alarms": 1 / 4,
        "accuracy": 4 / 6,
        "one_minus_auc": 1.5 / 8,
    }
    assert all(rate.low <= rate.value <= rate.high for rate in rates.values())


def test_a_suggested_threshold_lies_just_above_the_good_mail_that_it_spares():
    found = choices(results(ham=[0] * 98 + [1.1, 2.5], spam=[1.2, 3]))
    assert found == [OperatingPoint(2.51, 0, 0.5), OperatingPoint(1.11, 0.01, 1)]
