import pytest

from proxy.classifiers.precision import Survey


def precision(*collections):
    """Each collection is (is spam, mails, of which the code fired on)."""
    survey = Survey()
    for number, (is_spam, mails, fired) in enumerate(collections):
        for mail in range(mails):
            survey.add(number, is_spam, {"CODE": 1} if mail < fired else {})
    return survey.measurements()["CODE"].precision


def test_spam_and_ham_weigh_equally_whatever_their_numbers():
    assert precision((True, 300, 270), (False, 3000, 300)) == pytest.approx(0.9, abs=0.001)


def test_a_large_collection_does_not_hide_a_small_one():
    measured = precision((True, 1000, 100), (False, 9000, 0), (False, 200, 40))
    assert measured == pytest.approx(0.5, abs=0.001)
